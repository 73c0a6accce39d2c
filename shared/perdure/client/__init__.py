"""The typed client: one module for each area of the suite."""
