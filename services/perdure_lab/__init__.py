"""The lab service: cycler logs, benches, cells, campaigns, drivers and the simulator."""
