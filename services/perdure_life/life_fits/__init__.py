"""Fits of life distributions to times to failure."""
