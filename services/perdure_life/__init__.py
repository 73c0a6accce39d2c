"""The life service: datasets, life estimates, qualification and reports."""
