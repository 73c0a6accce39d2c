"""The acceleration service's one API: requests become domain values, and results become messages."""
