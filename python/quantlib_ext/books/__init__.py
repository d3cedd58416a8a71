"""Valuing a table of trades, in this process or on a cluster."""
