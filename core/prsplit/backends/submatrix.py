"""Cutting a working set out of a CSR matrix on the host."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numba import float64, int32, int64
from numpy.typing import NDArray

from prsplit.method.protocol import Array, Source, Submatrix
from prsplit.runtime.clock import Clock
from prsplit.runtime.jit import CSR, csr_arrays, kernel, reads


def submatrix(A: sp.csr_array, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> sp.csr_array:
    """A[rows][:, columns] in one pass; SciPy's takes four, and checks its arguments."""
    number = np.full(A.shape[1], -1, np.int32)
    number[columns] = np.arange(columns.size, dtype=np.int32)
    # Only the part of these that is written to takes memory.
    indices, data = np.empty(A.nnz + 1, np.int32), np.empty(A.nnz + 1)
    indptr = np.zeros(rows.size + 1, np.int64)
    _copy(*csr_arrays(A), rows.astype(np.int64, copy=False), number, indptr, indices, data)
    part = sp.csr_array((rows.size, columns.size))
    part.data, part.indices, part.indptr = data[: indptr[-1]], indices[: indptr[-1]], indptr
    if indptr[-1] < 2**31:
        part.indptr = indptr.astype(np.int32)
    return part


class Divisible:
    """A `Backend` that keeps the host's matrices, to cut smaller ones of its own kind from them."""

    rows: Any
    columns: Any
    _source: Source | None
    _on: Any  # its team or its GPU

    def submatrix(self, rows: Array, columns: Array, clock: Clock) -> Submatrix:
        assert self._source is not None
        A, Q, cones = self._source
        i, j = np.flatnonzero(self.rows.get(rows)), np.flatnonzero(self.columns.get(columns))
        Q = None if Q is None else submatrix(Q, j, j)
        kind: Any = type(self)
        part = kind(submatrix(A, i, j), self._on, clock, Q, cones)
        part._source = None  # the next working set is cut from the whole again
        return Submatrix(
            part, part.rows.places_in(self.rows, i), part.columns.places_in(self.columns, j)
        )


@kernel(*CSR, reads(int64), reads(int32), int64[::1], int32[::1], float64[::1])
def _copy(
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    rows: NDArray,
    number: NDArray,
    new_indptr: NDArray,
    new_indices: NDArray,
    new_data: NDArray,
) -> None:
    end = np.uint64(0)
    for i in range(rows.size):
        for k in range(indptr[rows[i]], indptr[rows[i] + 1]):
            # Written either way, as a branch here would often be mispredicted.
            new_indices[end], new_data[end] = number[indices[k]], data[k]
            end += np.uint64(number[indices[k]] >= 0)
        new_indptr[i + 1] = end
