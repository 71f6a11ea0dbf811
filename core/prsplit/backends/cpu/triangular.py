"""Solving with a factorisation K = (I + L) D (I + L)ᵀ inside a kernel."""

from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64, types, uint32, uint64
from numpy.typing import NDArray

from prsplit.backends.cpu.layout import LOWER, PRODUCT
from prsplit.runtime.jit import inner


class Factor(NamedTuple):
    """L by columns, in pivot order."""

    start: NDArray[np.uint64]
    row: NDArray[np.uint32]
    value: NDArray[np.float64]
    inverse_pivot: NDArray[np.float64]
    slot: NDArray[np.int64]  # the row that each pivot stands for, or −1 for a dense column
    work: NDArray[np.float64]


FACTOR = types.NamedTuple(
    [uint64[::1], uint32[::1], float64[::1], float64[::1], int64[::1], float64[::1]], Factor
)

NO_FACTOR = Factor(*(np.zeros(0, kind.dtype.name) for kind in FACTOR))


@inner
def solve_rows(factor: Factor, rows: Any) -> None:
    """Replace the rows' PRODUCT, which holds Ax, by K⁻¹(b − Ax)."""
    start, row, value, inverse_pivot, slot, work = factor
    for j in range(slot.size):
        work[j] = rows[LOWER, slot[j]] - rows[PRODUCT, slot[j]] if slot[j] >= 0 else 0.0
    for j in range(slot.size):
        known = work[j]
        for k in range(start[j], start[j + 1]):
            work[row[k]] -= value[k] * known
    for j in range(slot.size - 1, -1, -1):
        unknown = work[j] * inverse_pivot[j]
        for k in range(start[j], start[j + 1]):
            unknown -= value[k] * work[row[k]]
        work[j] = unknown
        if slot[j] >= 0:
            rows[PRODUCT, slot[j]] = unknown
