"""Contracts, and the arithmetic that turns expected losses into prices."""
