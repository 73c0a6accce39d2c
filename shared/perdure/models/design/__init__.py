"""The design of ageing tests: what is believed of the cells, simulated tests, allocation and planning."""
