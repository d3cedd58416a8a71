"""The methods that turn a model into expected losses, and the pricer that values trades by them."""
