"""The quantlib-ext command."""
