"""Least squares by products alone."""

import math
from collections.abc import Callable

import numpy as np

from prsplit.method.protocol import Array, Matrix
from prsplit.runtime.clock import Clock

Map = Callable[[Array], Array]


def least_move(A: Matrix, times: Map, back: Map, miss: Array, steps: int, clock: Clock) -> Array:
    """The shortest v whose `times(v)` is nearest to `miss`, by CGLS. `back` is the transpose."""
    gradient = back(miss)
    move, direction, before = np.zeros_like(gradient), np.zeros_like(gradient), math.inf
    for _ in range(steps):
        clock.poll()
        [steepness] = A.sums(gradient * gradient)
        if steepness < 1e-36:  # the square of what is left below round-off
            break
        direction, before = gradient + steepness / before * direction, steepness
        change = times(direction)
        length = steepness / (A.sums(change * change)[0] or math.inf)
        move, miss = move + length * direction, miss - length * change
        gradient = back(miss)
    return move
