"""Where simulations and plans are kept."""
