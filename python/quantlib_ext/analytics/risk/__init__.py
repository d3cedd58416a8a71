"""Sensitivities of trades, and the tail of a loss distribution."""
