"""Simulated cells, cyclers and chambers."""
