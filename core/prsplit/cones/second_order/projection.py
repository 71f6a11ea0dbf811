"""The second-order cone of (t, u) with ‖u‖ ≤ t. It is its own dual."""

import math

import numpy as np
from numpy.typing import NDArray

from prsplit.cones.numerics import LARGE, PROJECTION, SMALL, safe_factor
from prsplit.runtime.jit import inner, optional_kernel
from prsplit.runtime.simd import LANES, load_entries, total, zeros


@inner
def _squared_length(v: NDArray, first: int, last: int, factor: float) -> float:
    result = 0.0
    if last - first >= LANES:
        packs = zeros(v)
        while last - first >= LANES:
            u = factor * load_entries(v, first)
            packs += u * u
            first += LANES
        result = total(packs)
    for i in range(np.uint64(first), np.uint64(last)):
        result += (factor * v[i]) * (factor * v[i])
    return result


@inner
def shrunk(t: float, length: float) -> tuple[float, float]:
    """The projection's t, and the factor that it puts on a u of this length."""
    height = t / 2 + length / 2
    if not math.isfinite(height):
        return math.nan, math.nan
    if length <= t:
        return t, 1.0
    return (height, height / length) if height > 0 else (0.0, 0.0)


@optional_kernel(*PROJECTION)
def project(
    v: NDArray, start: NDArray, exponents: NDArray, roots: NDArray, room: NDArray, dual: bool
) -> None:
    for k in range(start.size - 1):
        head, last, unit = np.uint64(start[k]), start[k + 1], 1.0
        t, length = v[head], math.sqrt(_squared_length(v, start[k] + 1, last, 1.0))
        if not SMALL <= abs(t) + length <= LARGE:
            factor = safe_factor(abs(t) + length)
            t, length = factor * t, math.sqrt(_squared_length(v, start[k] + 1, last, factor))
            unit = 1 / factor
        height, shrink = shrunk(t, length)
        v[head] = height * unit
        if shrink != 1:
            for i in range(head + np.uint64(1), np.uint64(last)):
                v[i] *= shrink
