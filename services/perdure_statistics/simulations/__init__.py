"""The Monte Carlo tool."""
