"""Protocols as data: their checks, their timing and the form in which the engine runs them."""
