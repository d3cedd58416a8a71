"""Books of trades, from tables to tables."""
