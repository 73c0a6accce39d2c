"""Estimates of life from ageing data."""
