"""Runs the campaigns of a bench.

All of a bench's logic runs under one lock, which is let go only for input and output. A `CellRun` and a `Cohort` do
none: they take readings and leave orders. A port, one for each instrument, carries out the orders, and the `Keeper`
writes the `Journal` to the database. So neither a slow instrument nor the database can delay another's safety check.
"""
