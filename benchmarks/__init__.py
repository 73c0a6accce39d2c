"""Measurements of speed, memory and coverage. Each public module has a `run()` that yields `Figure`s."""
