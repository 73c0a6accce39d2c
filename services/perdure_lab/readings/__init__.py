"""Pushed and streamed readings."""
