"""The exponential cone."""
