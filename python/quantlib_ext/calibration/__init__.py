"""Fitting curves, correlations and models to market quotes."""
