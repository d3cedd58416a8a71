"""The contracts, and how each resolves into the plain data that engines price."""
