"""The data that the other parts exchange, and its rules."""
