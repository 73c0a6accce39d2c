"""The analysis of new cells."""
