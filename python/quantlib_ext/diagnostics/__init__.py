"""Checks that a model or a skew is free of arbitrage."""
