"""The power cone."""
