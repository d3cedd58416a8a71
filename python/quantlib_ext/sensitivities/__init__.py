"""Risk by name and by trade, and the tail of the loss."""
