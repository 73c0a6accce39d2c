"""What real logs get wrong, put right or reported. Each function changes `Readings` in place."""
