"""Peaceman-Rachford splitting for any convex problem; docs/splitting.md is the manual.

`minimize` solves min f(x) + g(Ax) in one call. `padmm`, `dppa` and `douglas_rachford` yield the
paper's sequences step by step, and leave stopping and restarting to the caller.
"""

from prsplit.splitting.driver import Solution, minimize
from prsplit.splitting.schemes import douglas_rachford, dppa, padmm

__all__ = ["Solution", "douglas_rachford", "dppa", "minimize", "padmm"]
