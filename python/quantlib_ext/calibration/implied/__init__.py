"""The fit of the implied factor."""
