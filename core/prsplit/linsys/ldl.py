"""The `LinearSolver` that finds K = (I + L) D (I + L)ᵀ row by row.

A pivot that has cancelled is raised as it is met, and kernels can call its `solve`. No library
offers both.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numba import float64, int64, types, uint32, uint64
from numpy.typing import NDArray

from prsplit.data import Index, Vector
from prsplit.linsys.ordering import minimum_degree
from prsplit.linsys.solver import Analysis
from prsplit.runtime.clock import Clock
from prsplit.runtime.jit import CSR, csr_arrays, inner, kernel, optional_kernel, reads

# A pivot's own diagonal entry is raised to this share of all else that was summed into it. That is
# above the round-off of the sum, so the factor is exact for a matrix that is still quasi-definite.
DELTA = 1e-14
# Operations between two looks at the clock.
_BATCH = 5e7
# From this length, a run of consecutive rows is worth vector instructions.
_RUN = 8


class Factor(NamedTuple):
    """L by columns."""

    start: NDArray[np.uint64]
    row: NDArray[np.uint32]
    value: NDArray[np.float64]
    inverse_pivot: NDArray[np.float64]


FACTOR = types.NamedTuple([uint64[::1], uint32[::1], float64[::1], float64[::1]], Factor)


class LDL:
    """`order` lists the unknowns as they are eliminated, and `arrays` is in that order."""

    def __init__(self, upper: sp.csc_array, order: Index) -> None:
        size, self.order = order.size, order
        self.position = np.empty_like(order)
        self.position[order] = np.arange(size)
        i, j = self.position[upper.indices], self.position.repeat(np.diff(upper.indptr))
        places = np.maximum(i, j), np.minimum(i, j)
        lower = sp.csr_array((np.arange(upper.nnz), places), upper.shape)
        *self._lower, self._source = csr_arrays(lower)
        self.update_values(upper.data)
        start, row = _pattern_of_factor(*self._lower)
        L = sp.csc_array((np.ones(row.size, bool), row.view(np.int32), start), upper.shape)
        self._pattern = csr_arrays(L.tocsr())[:2]
        self.arrays = Factor(start, row, np.zeros(row.size), np.zeros(size))
        operations = np.square(np.diff(start), dtype=float).sum() / 2
        # Most of the work is in the last rows, so the batches shrink toward the end.
        shares = np.linspace(1, 0, int(operations / _BATCH) + 2) ** 4
        self._batches = (size * (1 - shares)).astype(int).tolist()

    @classmethod
    def analyze(cls, upper: sp.csc_array, most_operations: float = math.inf) -> Analysis | None:
        if (found := minimum_degree(upper, most_operations)) is None:
            return None
        return Analysis(found.nonzeros, found.operations, partial(cls, upper, found.order))

    def update_values(self, values: Vector) -> None:
        self._entries = values[self._source]

    def factor(self, diagonal: Vector, clock: Clock) -> Vector:
        diagonal, filled = diagonal[self.order], self.arrays.start[:-1].copy()
        work = np.zeros_like(diagonal)
        for first, last in zip(self._batches, self._batches[1:], strict=False):
            clock.poll()
            matrix = *self._lower, self._entries
            _factorize_rows(
                first, last, DELTA, *matrix, *self._pattern, self.arrays, filled, diagonal, work
            )
        return diagonal[self.position]

    def solve(self, work: Vector) -> None:
        solve_alone.unchecked(self.arrays, work)


def _pattern_of_factor(start: NDArray, column: NDArray) -> tuple[NDArray, NDArray]:
    """Where L's columns begin, and their rows. One pass counts them, and another lists them."""
    size = start.size - 1
    counts, room = np.zeros(size + 1, np.uint64), np.empty((2, size), np.uint32)
    _climb(start, column, *room, counts[1:], np.empty(0, np.uint32))
    begins = counts.cumsum()
    _climb(start, column, *room, begins.copy(), row := np.empty(begins[-1], np.uint32))
    return begins, row


@kernel(reads(uint64), reads(uint32), uint32[::1], uint32[::1], uint64[::1], uint32[::1])
def _climb(
    start: NDArray, column: NDArray, parent: NDArray, last: NDArray, filled: NDArray, row: NDArray
) -> None:
    """Row i of L has the paths up the elimination tree from the entries of K's row i."""
    for i in range(parent.size):
        parent[i] = last[i] = i
        for k in range(start[i], start[i + 1]):
            j = column[k]
            while last[j] != i:
                if row.size:
                    row[filled[j]] = i
                filled[j] += np.uint64(1)
                last[j] = i
                if parent[j] == j:
                    parent[j] = i
                j = parent[j]


@inner
def _is_run(row: NDArray, first: int, end: int) -> Any:
    one = np.uint64(1)
    return end >= first + np.uint64(_RUN) and row[end - one] - row[first] == end - one - first


@inner
def _subtract(work: NDArray, factor: Factor, first: int, end: int, times: float) -> None:
    """work −= times · these entries of L."""
    row, value = factor.row, factor.value
    if _is_run(row, first, end):
        i = np.uint64(row[first])
        for k in range(end - first):
            work[i + k] -= value[first + k] * times
    else:
        for k in range(first, end):
            work[row[k]] -= value[k] * times


@kernel(
    *(int64, int64, float64, *CSR, reads(uint64), reads(uint32)),
    *(FACTOR, uint64[::1], float64[::1], float64[::1]),
)
def _factorize_rows(
    first: int,
    last: int,
    delta: float,
    start: NDArray,
    column: NDArray,
    entry: NDArray,
    pattern_start: NDArray,
    pattern: NDArray,
    factor: Factor,
    filled: NDArray,
    diagonal: NDArray,
    work: NDArray,
) -> None:
    """Each row of L comes from a solve with the rows above it."""
    for i in range(first, last):
        for k in range(start[i], start[i + 1]):
            work[column[k]] = entry[k]
        pivot, size, work[i] = work[i], abs(work[i]), 0.0
        for k in range(pattern_start[i], pattern_start[i + 1]):
            j = pattern[k]
            known, work[j] = work[j], 0.0
            _subtract(work, factor, factor.start[j], filled[j], known)
            factor.value[filled[j]] = multiplier = known * factor.inverse_pivot[j]
            filled[j] += np.uint64(1)
            pivot -= multiplier * known
            size += abs(multiplier * known)
        sign = 1.0 if diagonal[i] > 0 else -1.0
        diagonal[i] = sign * max(sign * diagonal[i], delta * size - min(sign * pivot, 0.0))
        factor.inverse_pivot[i] = 1 / (pivot + diagonal[i])


def _solve(factor: Factor, work: NDArray) -> None:
    """Replace `work` by K⁻¹ times it."""
    start, row, value, inverse_pivot = factor
    one = np.uint64(1)
    for j in range(work.size):
        _subtract(work, factor, start[j], start[j + 1], work[j])
    for j in range(work.size - 1, -1, -1):
        # Two sums, since one would wait for each addition to finish.
        unknown, more = work[j] * inverse_pivot[j], 0.0
        k, end = start[j], start[j + 1]
        while k + one < end:
            unknown -= value[k] * work[row[k]]
            more -= value[k + one] * work[row[k + one]]
            k += np.uint64(2)
        if k < end:
            more -= value[k] * work[row[k]]
        work[j] = unknown + more


solve = inner(_solve)
solve_alone = optional_kernel(FACTOR, float64[::1])(_solve)  # for Python to call
