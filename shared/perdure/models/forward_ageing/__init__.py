"""Ageing of a cell over a use profile, from given coefficients (PROMPT D3.4, 2.1.2, equations 1 to 6)."""
