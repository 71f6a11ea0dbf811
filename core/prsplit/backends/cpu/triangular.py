"""Solving with a factorisation K = (I + L) D (I + L)ᵀ inside a kernel."""

from typing import Any, NamedTuple

import numpy as np
from numba import boolean, float64, int64, types, uint32, uint64
from numpy.typing import NDArray

from prsplit.backends.cpu.kernels import LOWER, PRODUCT
from prsplit.runtime.jit import hot, kernel, own_registers, reads


class Factor(NamedTuple):
    """L by columns, in pivot order, for a K whose unknowns are the columns and the rows."""

    start: NDArray[np.uint64]
    row: NDArray[np.uint32]
    value: NDArray[np.float64]
    inverse_pivot: NDArray[np.float64]
    place: NDArray[np.int64]  # the row that each pivot stands for, or −1 for a column
    needed: NDArray[np.uint32]  # the pivots that the rows' unknowns depend on
    work: NDArray[np.float64]


FACTOR = types.NamedTuple(
    [uint64[::1], uint32[::1], float64[::1], float64[::1], int64[::1], uint32[::1], float64[::1]],
    Factor,
)

NO_FACTOR = Factor(*(np.zeros(0, kind.dtype.name) for kind in FACTOR))


@kernel(reads(uint64), reads(uint32), boolean[::1])
def mark_ancestors(start: NDArray, row: NDArray, marked: NDArray) -> None:
    """Mark the pivots that elimination carries a marked one's right-hand side into."""
    for j in range(marked.size):
        if marked[j] and start[j] < start[j + 1]:
            marked[row[start[j]]] = True


@hot
def solve_rows(factor: Factor, rows: Any) -> None:
    """Replace the rows' PRODUCT, which holds Ax, by the rows' part of K⁻¹(0, Ax − b)."""
    own_registers()
    start, row, value, inverse_pivot, place, needed, work = factor
    one = np.uint32(1)
    for j in needed:
        work[j] = rows[PRODUCT, place[j]] - rows[LOWER, place[j]] if place[j] >= 0 else 0.0
    for j in needed:
        known = work[j]
        for k in range(start[j], start[j + one]):
            work[row[k]] -= value[k] * known
    for position in range(needed.size - 1, -1, -1):
        j = needed[position]
        # Two sums, since one would wait for each addition to finish.
        unknown, more = work[j] * inverse_pivot[j], 0.0
        k, end = start[j], start[j + one]
        while k + one < end:
            unknown -= value[k] * work[row[k]]
            more -= value[k + one] * work[row[k + one]]
            k += np.uint64(2)
        if k < end:
            more -= value[k] * work[row[k]]
        work[j] = unknown = unknown + more
        if place[j] >= 0:
            rows[PRODUCT, place[j]] = unknown
