"""The second-order cone."""
