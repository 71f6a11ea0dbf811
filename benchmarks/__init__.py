"""Measurements of prsplit and its peers. Start with `python -m benchmarks --help`."""
