"""Cutting a working set out of a CSR matrix on the host."""

import numpy as np
import scipy.sparse as sp
from numba import float64, int32, int64
from numpy.typing import NDArray

from prsplit.backends.space import HostSpace
from prsplit.method.protocol import Array, Space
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


def principal(Q: sp.csr_array | None, columns: NDArray[np.intp]) -> sp.csr_array | None:
    """These columns' part of Q."""
    return None if Q is None else submatrix(Q, columns, columns)


def places_in(whole: HostSpace, chosen: NDArray[np.intp], part: Space) -> Array:
    """For each place of a submatrix, the place in the whole, or −1."""
    return part.put(whole.place[chosen], fill=-1)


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
