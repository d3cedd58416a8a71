"""Models in which a name defaults when a process of its own first passes a barrier."""
