"""Test matrices and the allocation of cells."""
