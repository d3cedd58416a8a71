"""Curves, pools, schedules and conventions: everything read from QuantLib."""
