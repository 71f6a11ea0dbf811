"""The product of a problem's cones on the CPU. Each kind's projection is in prsplit/cones/."""
