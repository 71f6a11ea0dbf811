"""The matrix under presolve. Removed rows and columns keep their numbers and are only marked."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.model import Vector
from prsplit.presolve.arithmetic import ROUND_OFF, Index, Mask, marked, where
from prsplit.runtime.clock import Clock

# Entries handled at a time: bounds the temporaries and the time between two polls of the clock.
BATCH = 1 << 18


class Entries(NamedTuple):
    """The live entries of some lines (all rows, or all columns), line after line."""

    ids: Index  # the lines
    line: Index  # for each entry, its line's position in `ids`
    across: Index  # for each entry, its column if the lines are rows, else its row
    value: Vector

    def sums(self, terms: Vector | Mask) -> Vector:
        """The sum over each line of one term per entry."""
        return np.bincount(self.line, terms, self.ids.size).astype(np.float64, copy=False)

    def only(self, lines: Mask) -> "Entries":
        if lines.all():
            return self
        keep = where(lines[self.line])
        line = (lines.cumsum() - 1)[self.line[keep]]
        return Entries(self.ids[lines], line, self.across[keep], self.value[keep])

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
        self.A = A if A.has_sorted_indices else A.sorted_indices()
        self.row_alive = np.ones(self.m, dtype=bool)
        self.column_alive = np.ones(self.n, dtype=bool)
        # Live entries in each line; 0 once the line is removed.
        self.row_count = np.diff(A.indptr).astype(np.intp)
        self.column_count = np.bincount(A.indices, minlength=self.n)

    @cached_property
    def _by_column(self) -> sp.csc_array:
        self.clock.poll()
        return self.A.tocsc()

    @cached_property
    def signed(self) -> sp.csr_array:
        """[A⁺ A⁻], on A's own values: one product gives sums that depend on the entries' signs."""
        self.clock.poll()
        A = self.A
        fits = 2 * self.n <= np.iinfo(A.indices.dtype).max
        indices = np.multiply(A.data < 0, self.n, dtype=A.indices.dtype if fits else np.int64)
        indices += A.indices
        return sp.csr_array((A.data, indices, A.indptr), (self.m, 2 * self.n))

    @cached_property
    def signed_transpose(self) -> sp.csc_array:
        return self.signed.T

    def rows(self, ids: Index) -> Iterator[Entries]:
        """The given rows in batches, each read when its turn comes."""
        if ids.size:
            yield from self._batches(self.A, ids, self.column_alive)

    def columns(self, ids: Index) -> Iterator[Entries]:
        """The given columns in batches, each read when its turn comes."""
        if ids.size:
            yield from self._batches(self._by_column, ids, self.row_alive)

    def rows_with(self, ids: Index, beside: NDArray) -> Iterator[tuple[Entries, NDArray]]:
        """Batches of rows, each with its part of an array as long as `ids`."""
        return _alongside(self.rows(ids), beside)

    def columns_with(self, ids: Index, beside: NDArray) -> Iterator[tuple[Entries, NDArray]]:
        return _alongside(self.columns(ids), beside)

    def _batches(
        self, lines: sp.csr_array | sp.csc_array, ids: Index, alive: Mask
    ) -> Iterator[Entries]:
        stops = lines.indptr[ids + 1]
        lengths = stops - lines.indptr[ids]
        ends = lengths.cumsum()
        first = done = 0
        while first < ids.size:
            self.clock.poll()
            last = max(first + 1, int(ends.searchsorted(done + BATCH, "right")))
            part = slice(first, last)
            line = np.arange(last - first).repeat(lengths[part])
            at = (stops[part] - ends[part])[line] + np.arange(done, done + line.size)
            across = lines.indices[at].astype(np.intp)
            live = alive[across]
            if not live.all():
                keep = where(live)
                line, at, across = line[keep], at[keep], across[keep]
            yield Entries(ids[part], line, across, lines.data[at])
            first, done = last, int(ends[last - 1])

    def drop_rows(self, rows: Entries) -> None:
        self.row_alive[rows.ids] = False
        self.row_count[rows.ids] = 0
        np.subtract.at(self.column_count, rows.across, 1)

    def drop_columns(self, columns: Entries) -> None:
        self.column_alive[columns.ids] = False
        self.column_count[columns.ids] = 0
        np.subtract.at(self.row_count, columns.across, 1)

    def add_columns(self, dropped: Index, factor: Vector, onto: Index) -> None:
        """Add multiples of columns that were just dropped onto live ones. This rebuilds A."""
        self._release()
        weight = self.column_alive.astype(np.float64)
        weight[dropped] = factor
        # Each assignment frees the copy before it, so that two exist at most.
        self.A = self.A[where(self.row_alive)]
        self.clock.poll()
        self.A.data *= weight[self.A.indices]
        target = np.arange(self.n, dtype=self.A.indices.dtype)
        target[dropped] = onto
        self.A.indices = target[self.A.indices]
        self.A.eliminate_zeros()
        starts = np.zeros(self.m + 1, dtype=self.A.indptr.dtype)
        starts[1:][self.row_alive] = np.diff(self.A.indptr)
        starts.cumsum(out=starts)
        self.clock.poll()
        self.A = sp.csr_array((self.A.data, self.A.indices, starts), (self.m, self.n)).tocsc()
        self.clock.poll()
        _sum_repeats(self.A)
        self.clock.poll()
        self._by_column, self.A = self.A, self.A.tocsr()
        self.row_count = np.diff(self.A.indptr).astype(np.intp)
        self.column_count = np.diff(self._by_column.indptr).astype(np.intp)

    def remaining(self) -> sp.csr_array:
        """The live rows and columns, renumbered."""
        self._release()
        A, counts = self.A, self.row_count[self.row_alive]
        self.clock.poll()
        keep = self.row_alive.repeat(np.diff(A.indptr))
        keep &= self.column_alive[A.indices]
        self.clock.poll()
        number = self.column_alive.cumsum(dtype=A.indices.dtype) - 1
        indices = number[A.indices[keep]]
        self.clock.poll()
        starts = np.zeros(counts.size + 1, dtype=A.indptr.dtype)
        starts[1:] = counts.cumsum()
        shape = counts.size, np.count_nonzero(self.column_alive)
        return sp.csr_array((A.data[keep], indices, starts), shape)

    def _release(self) -> None:
        for name in ("_by_column", "signed", "signed_transpose"):
            vars(self).pop(name, None)


def _alongside(batches: Iterator[Entries], beside: NDArray) -> Iterator[tuple[Entries, NDArray]]:
    for lines in batches:
        yield lines, beside[: lines.ids.size]
        beside = beside[lines.ids.size :]


def _sum_repeats(A: sp.csc_array) -> None:
    """Sum the repeated entries of sorted columns, and drop the sums that cancel to round-off."""
    starts = marked(A.nnz + 1, A.indptr)
    repeats = where((A.indices[1:] == A.indices[:-1]) & ~starts[1:-1]) + 1
    if not repeats.size:
        return
    opens = np.diff(repeats, prepend=-1) > 1
    heads, run = repeats[opens] - 1, opens.cumsum() - 1
    total = A.data[heads] + np.bincount(run, A.data[repeats])
    size = np.abs(A.data[heads]) + np.bincount(run, np.abs(A.data[repeats]))
    A.data[heads] = np.where(np.abs(total) > ROUND_OFF * size, total, 0.0)
    A.data[repeats] = 0.0
    A.eliminate_zeros()
