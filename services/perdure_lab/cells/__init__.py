"""Cells, with their limits and history."""
