"""The matrix under presolve. Removed rows and columns keep their numbers and are only marked."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numba import boolean, float64, int32, intp, uint32, uint64
from numpy.typing import NDArray

from prsplit.model import Vector
from prsplit.presolve.arithmetic import ROUND_OFF, Index, Mask
from prsplit.runtime.clock import Clock
from prsplit.runtime.jit import CSR, csr_arrays, kernel, reads

# Entries handled at a time: bounds the temporaries and the time between two polls of the clock.
BATCH = 1 << 18

# Rows or columns as kernels read them: where each starts, and the entries' indices and values.
Lines = tuple[NDArray[np.uint64], NDArray[np.uint32], Vector]


class Entries(NamedTuple):
    """The live entries of some lines (all rows, or all columns), line after line."""

    ids: Index  # the lines
    line: Index  # for each entry, its line's position in `ids`
    across: Index  # for each entry, its column if the lines are rows, else its row
    value: Vector

    @classmethod
    def singletons(cls, ids: Index, across: Index, value: Vector) -> "Entries":
        return cls(ids, np.arange(ids.size), across, value)

    def sums(self, terms: Vector | Mask) -> Vector:
        """The sum over each line of one term per entry."""
        return np.bincount(self.line, terms, self.ids.size).astype(np.float64, copy=False)

    def dot(self, vector: Vector) -> Vector:
        """Each line times `vector`."""
        return self.sums(self.value * vector.take(self.across))

    def packed(self) -> "Entries":
        """The same with the narrowest indices, for a step to keep."""
        if self.across.size <= BATCH // 16:  # too few to matter
            return self
        line, across = (v.astype(np.min_scalar_type(v.max())) for v in (self.line, self.across))
        return self._replace(line=line, across=across)


class Matrix:
    def __init__(self, A: sp.csr_array, clock: Clock) -> None:
        self.m, self.n = A.shape
        self.clock = clock
        self.row_alive = np.ones(self.m, dtype=bool)
        self.column_alive = np.ones(self.n, dtype=bool)
        self._hold(A if A.has_sorted_indices else A.sorted_indices(), by_column=None)
        self.row_norm = np.empty(self.m)  # of the rows as they were given

        # Live entries in each line; 0 once the line is removed.
        self.row_count = _lengths(A)
        self.column_count = np.zeros(self.n, dtype=np.int32)
        _measure(*self.by_row, self.row_norm, self.column_count)

    def _hold(self, A: sp.csr_array, by_column: Lines | None) -> None:
        self._A, self._by_column = A, by_column
        self.by_row: Lines = csr_arrays(A)

    def rows(self, ids: Index) -> Iterator[Entries]:
        """The given rows in batches, each read when its turn comes."""
        if ids.size:
            yield from self._batches(self.by_row, ids, self.row_count, self.column_alive)

    def columns(self, ids: Index) -> Iterator[Entries]:
        """The given columns in batches, each read when its turn comes."""
        if not ids.size:
            return
        if self._by_column is None:  # many models never need the transpose
            self.clock.poll()
            self._by_column = csr_arrays(self._A.tocsc())
        yield from self._batches(self._by_column, ids, self.column_count, self.row_alive)

    def rows_with(self, ids: Index, beside: NDArray) -> Iterator[tuple[Entries, NDArray]]:
        """Batches of rows, each with its part of an array as long as `ids`."""
        return _alongside(self.rows(ids), beside)

    def columns_with(self, ids: Index, beside: NDArray) -> Iterator[tuple[Entries, NDArray]]:
        return _alongside(self.columns(ids), beside)

    def _batches(self, lines: Lines, ids: Index, count: NDArray, alive: Mask) -> Iterator[Entries]:
        ends = count[ids].cumsum()
        first = done = 0
        while first < ids.size:
            self.clock.poll()
            last = max(first + 1, int(ends.searchsorted(done + BATCH, "right")))
            part, room = ids[first:last], int(ends[last - 1]) - done + 1
            line, across, value = np.empty(room, np.intp), np.empty(room, np.intp), np.empty(room)
            size = _gather(*lines, part, alive, line, across, value)
            yield Entries(part, line[:size], across[:size], value[:size])
            first, done = last, done + room - 1

    def drop_rows(self, rows: Entries) -> None:
        _drop(rows.ids, rows.across, self.row_alive, self.row_count, self.column_count)

    def drop_columns(self, columns: Entries) -> None:
        _drop(columns.ids, columns.across, self.column_alive, self.column_count, self.row_count)

    def add_columns(self, dropped: Index, factor: Vector, onto: Index) -> None:
        """Add multiples of columns that were just dropped onto live ones. This rebuilds A."""
        self._by_column = None
        target, weight = np.arange(self.n, dtype=np.uint32), self.column_alive.astype(np.float64)
        target[dropped], weight[dropped] = onto, factor
        A = self._mapped(np.arange(self.m), target, weight, self.n)
        self._hold(A, None)  # frees the old copy, so that two exist at most
        A.eliminate_zeros()
        self.clock.poll()
        by_column = A.tocsc()
        self.clock.poll()
        A.sort_indices()
        self._hold(A, csr_arrays(by_column))
        self.row_count, self.column_count = _lengths(A), _lengths(by_column)

    def remaining(self, rows: Index, columns: Index) -> sp.csr_array:
        """The live rows and columns, renumbered."""
        self._by_column = None
        number = np.zeros(self.n, dtype=np.uint32)
        number[columns] = np.arange(columns.size, dtype=np.uint32)
        return self._mapped(rows, number, self.column_alive.astype(np.float64), columns.size)

    def _mapped(self, rows: Index, target: NDArray, weight: Vector, n: int) -> sp.csr_array:
        """These rows, with weight[j] times each column j added into column target[j] of n."""
        self.clock.poll()
        # Only the part of these that is written to takes memory.
        indices, data = np.empty(self._A.nnz, np.uint32), np.empty(self._A.nnz)
        indptr, seen = np.zeros(rows.size + 1, np.uint64), np.zeros(n, np.uint64)
        _map(*self.by_row, rows, self.row_alive, target, weight, seen, indptr, indices, data)
        size = int(indptr[-1])
        dtype = np.int32 if size < 2**31 else np.int64
        A = sp.csr_array((rows.size, n))
        A.data, A.indptr = data[:size], indptr.astype(dtype)
        A.indices = indices[:size].view(np.int32).astype(dtype, copy=False)
        return A


def _lengths(A: sp.csr_array | sp.csc_array) -> NDArray[np.int32]:
    return (A.indptr[1:] - A.indptr[:-1]).astype(np.int32, copy=False)


def _alongside(batches: Iterator[Entries], beside: NDArray) -> Iterator[tuple[Entries, NDArray]]:
    for lines in batches:
        yield lines, beside[: lines.ids.size]
        beside = beside[lines.ids.size :]


@kernel(*CSR, float64[::1], int32[::1])
def _measure(
    start: NDArray, index: NDArray, entry: Vector, row_norm: Vector, column_count: NDArray
) -> None:
    for i in range(row_norm.size):
        norm = 0.0
        for k in range(start[i], start[i + 1]):
            norm += abs(entry[k])
            column_count[index[k]] += 1
        row_norm[i] = norm


@kernel(*CSR, reads(intp), reads(boolean), intp[::1], intp[::1], float64[::1])
def _gather(
    start: NDArray,
    index: NDArray,
    entry: Vector,
    ids: Index,
    alive: Mask,
    line: Index,
    across: Index,
    value: Vector,
) -> int:
    size = 0
    for p in range(ids.size):
        for k in range(start[ids[p]], start[ids[p] + 1]):
            # Written either way, into one spare place, as a branch would often be mispredicted.
            line[size], across[size], value[size] = p, index[k], entry[k]
            size += alive[index[k]]
    return size


@kernel(reads(intp), reads(intp), boolean[::1], int32[::1], int32[::1])
def _drop(ids: Index, across: Index, alive: Mask, count: NDArray, count_across: NDArray) -> None:
    for p in range(ids.size):
        alive[ids[p]], count[ids[p]] = False, 0
    for k in range(across.size):
        count_across[across[k]] -= 1


@kernel(
    *(*CSR, reads(intp), reads(boolean), reads(uint32), reads(float64)),
    *(uint64[::1], uint64[::1], uint32[::1], float64[::1]),
)
def _map(
    start: NDArray,
    index: NDArray,
    entry: Vector,
    rows: Index,
    alive: Mask,
    target: NDArray,
    weight: Vector,
    seen: NDArray,
    new_start: NDArray,
    new_index: NDArray,
    new_entry: Vector,
) -> None:
    """`seen` holds, for each new column, the place after its latest entry."""
    one, end = np.uint64(1), np.uint64(0)
    for p in range(rows.size):
        i, first = rows[p], end
        for k in range(start[i], start[i + 1] if alive[i] else start[i]):
            j, a = target[index[k]], entry[k] * weight[index[k]]
            if a == 0:
                continue
            if seen[j] > first:
                total = new_entry[seen[j] - one] + a
                new_entry[seen[j] - one] = total if abs(total) > 2 * ROUND_OFF * abs(a) else 0.0
            else:
                new_index[end], new_entry[end] = j, a
                seen[j] = end = end + one
        new_start[p + 1] = end
