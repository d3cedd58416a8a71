"""Dates, curves, schedules and pools: everything that is read from QuantLib."""
