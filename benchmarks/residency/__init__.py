"""A model of how much of a GPU solve is spent on the host. docs/gpu.md explains it."""
