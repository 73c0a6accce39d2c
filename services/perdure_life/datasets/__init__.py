"""Datasets: measurements of cells over time, read from tables or given typed, and never changed."""
