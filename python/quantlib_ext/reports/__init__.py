"""Results laid out for people, in the terminal or as a web page."""
