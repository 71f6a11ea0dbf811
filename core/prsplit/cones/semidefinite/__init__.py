"""The semidefinite cone."""
