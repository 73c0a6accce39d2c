"""Stored cycler logs: import, inspection, export, reductions, and datasets of their check-ups."""
