"""Engines, which join a contract to a model."""
