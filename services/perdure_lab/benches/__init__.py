"""Benches: instruments with their channels and chambers."""
