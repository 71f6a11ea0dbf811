"""A matrix laid out on a GPU, and the bare products with it."""

import math

import scipy.sparse as sp

from prsplit.backends.cuda.gpu import Gpu
from prsplit.backends.cuda.layout import Nonzeros, Slices, order_rows
from prsplit.backends.cuda.reductions import reduce
from prsplit.method.protocol import Array, Entries, Quadratic, step_work
from prsplit.runtime.clock import Clock

COLUMNS, ROWS = 0, 1


class CudaMatrix:
    """An MPI rank's subclass fetches ghosts in `gathering`, and so turns off `uses_graphs`."""

    uses_graphs = True
    Q: Quadratic | None = None

    def __init__(self, A: sp.csr_array, At: sp.csr_array | None, gpu: Gpu, clock: Clock) -> None:
        """Columns of either matrix beyond the other's rows stand for ghosts from other ranks.

        With no `At`, the device transposes A.
        """
        self.gpu, self.work = gpu, step_work(A.shape[0], A.shape[1], A.nnz)
        clock.poll()
        by_rows = Nonzeros.upload(gpu, A)
        by_columns = by_rows.transposed(gpu) if At is None else Nonzeros.upload(gpu, At)
        columns, rows = order_rows(gpu, by_columns), order_rows(gpu, by_rows)
        clock.poll()
        self.columns, self.rows = columns.space, rows.space
        self.halves = (
            Slices(gpu, by_columns, columns, other=self.rows),
            Slices(gpu, by_rows, rows, other=self.columns),
        )

    def times(self, x: Array, entries: Entries = Entries.SIGNED) -> Array:
        return self._product(ROWS, x, entries)

    def transposed_times(self, y: Array, entries: Entries = Entries.SIGNED) -> Array:
        return self._product(COLUMNS, y, entries)

    def sums(self, *vectors: Array) -> list[float]:
        return reduce(self.gpu, vectors).get()

    def totals(self, *vectors: Array) -> list[Array]:
        results = reduce(self.gpu, vectors).results
        return [results[k : k + 1] for k in range(len(vectors))]

    def largest(self, *vectors: Array) -> float:
        tops = reduce(self.gpu, vectors, largest=True).get()
        return math.inf if math.isnan(sum(tops)) else max(tops)

    def gathering(self, half: int, vector: Array, entries: Entries = Entries.SIGNED) -> Slices:
        """This half, about to multiply a vector of the other. Every product asks here first."""
        return self.halves[half]

    def _product(self, half: int, v: Array, entries: Entries) -> Array:
        slices = self.halves[half]
        if slices.width > v.size:
            own, v = v, self.gpu.empty(slices.width)
            v[: own.size] = own
        result = self.gpu.empty(slices.space.size)
        self.gathering(half, v, entries).multiply(v, result, entries)
        return result
