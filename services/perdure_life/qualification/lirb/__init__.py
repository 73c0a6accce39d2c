"""Cospas-Sarsat C/S IP (LIRB): 406 MHz beacons with rechargeable lithium-ion batteries."""
