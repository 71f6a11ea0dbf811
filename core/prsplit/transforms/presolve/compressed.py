"""Compiled passes over compressed rows or columns: count, transpose, gather and combine."""

from typing import NamedTuple

import numpy as np
from numba import boolean, float64, int32, intp, uint32, uint64
from numpy.typing import NDArray

from prsplit.data import Index, Vector
from prsplit.runtime.jit import CSR, kernel, reads
from prsplit.transforms.presolve.arithmetic import ROUND_OFF, Mask

Counts = NDArray[np.int32]


class Lines(NamedTuple):
    """All rows, or all columns, in the types of `CSR`."""

    start: NDArray[np.uint64]
    across: NDArray[np.uint32]
    entry: Vector


@kernel(*CSR, float64[::1], int32[::1])
def measure(
    start: NDArray, index: NDArray, entry: Vector, row_norm: Vector, column_count: Counts
) -> None:
    """Fill in each row's 1-norm, and add its entries to their columns' counts."""
    for i in range(row_norm.size):
        norm = 0.0
        for k in range(start[i], start[i + 1]):
            norm += abs(entry[k])
            column_count[index[k]] += 1
        row_norm[i] = norm


def transposed(by_row: Lines, rows: Index, column_count: Counts) -> Lines:
    """The columns of these rows. Each has `column_count` entries in them, or is left out if 0."""
    start = np.zeros(column_count.size + 2, dtype=np.uint64)
    np.cumsum(column_count, out=start[2:].view(np.int64))
    index, entry = np.empty(start[-1], np.uint32), np.empty(start[-1])
    # The place to write column j at moves from its start to its end, which is the next one's start.
    _scatter(*by_row, rows, column_count, start[1:], index, entry)
    return Lines(start[:-1], index, entry)


@kernel(*CSR, reads(intp), reads(int32), uint64[::1], uint32[::1], float64[::1])
def _scatter(
    start: NDArray,
    index: NDArray,
    entry: Vector,
    rows: Index,
    count: Counts,
    place: NDArray,
    new_index: NDArray,
    new_entry: Vector,
) -> None:
    for i in rows:
        for k in range(start[i], start[i + 1]):
            j = index[k]
            if count[j]:
                new_index[place[j]], new_entry[place[j]] = i, entry[k]
                place[j] += np.uint64(1)


@kernel(*CSR, reads(intp), reads(boolean), intp[::1], intp[::1], float64[::1])
def gather(
    start: NDArray,
    index: NDArray,
    entry: Vector,
    ids: Index,
    alive: Mask,
    line: Index,
    across: Index,
    value: Vector,
) -> int:
    """Copy the entries of the lines `ids` that lie in live lines. Returns their number."""
    size = 0
    for p in range(ids.size):
        for k in range(start[ids[p]], start[ids[p] + 1]):
            # Written either way, into one spare place, as a branch would often be mispredicted.
            line[size], across[size], value[size] = p, index[k], entry[k]
            size += alive[index[k]]
    return size


@kernel(*CSR[:2], reads(intp), int32[::1])
def discount(start: NDArray, index: NDArray, rows: Index, column_count: Counts) -> None:
    """Take these rows' entries off their columns' counts. A removed column's stays 0."""
    for i in rows:
        for k in range(start[i], start[i + 1]):
            column_count[index[k]] -= column_count[index[k]] > 0


@kernel(
    *(*CSR, reads(intp), reads(uint32), reads(float64)),
    *(uint64[::1], int32[::1], uint32[::1], float64[::1]),
)
def combine(
    start: NDArray,
    index: NDArray,
    entry: Vector,
    rows: Index,
    target: NDArray,
    weight: Vector,
    seen: NDArray,
    length: Counts,
    new_index: NDArray,
    new_entry: Vector,
) -> None:
    """Copy these rows, with weight[j] times each column j added into column target[j].

    A sum that cancels to round-off is stored as 0. `seen` holds, for each new column, the place
    after its latest entry.
    """
    one, end = np.uint64(1), np.uint64(0)
    for p in range(rows.size):
        first = end
        for k in range(start[rows[p]], start[rows[p] + 1]):
            j, a = target[index[k]], entry[k] * weight[index[k]]
            if a == 0:
                continue
            if seen[j] > first:
                total = new_entry[seen[j] - one] + a
                new_entry[seen[j] - one] = total if abs(total) > 2 * ROUND_OFF * abs(a) else 0.0
            else:
                new_index[end], new_entry[end] = j, a
                seen[j] = end = end + one
        length[p] = end - first
