"""Making, steering and showing campaigns. The engine runs them."""
