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
        if not math.isfinite(t + length):
            height = shrink = math.nan
        elif length <= t:
            continue
        else:
            height = max(t + length, 0.0) / 2
            shrink = height / length if height else 0.0
        v[head] = height * unit
        for i in range(head + np.uint64(1), np.uint64(last)):
            v[i] *= shrink
