"""Calculations on many instruments at once."""
