"""The standards' procedures as protocols."""
