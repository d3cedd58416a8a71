"""Models that draw a new common factor in each period."""
