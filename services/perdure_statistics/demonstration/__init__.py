"""Demonstration tests and tolerance bounds."""
