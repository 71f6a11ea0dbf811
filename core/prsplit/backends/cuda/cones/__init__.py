"""The product of a problem's cones on a GPU."""
