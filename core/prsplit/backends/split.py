"""Q as diag(e) + P, on the host. A column that has only its diagonal entry needs no product."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.data import Vector


class Split(NamedTuple):
    """An MPI rank has its own rows of P, whose further columns stand for ghosts."""

    e: Vector
    P: sp.csr_array | None


def split(Q: sp.csr_array | None) -> Split | None:
    if Q is None or not Q.nnz:
        return None
    lengths, e = np.diff(Q.indptr), np.zeros(Q.shape[0])
    alone = np.flatnonzero(lengths == 1)
    # Round-off may have left an entry negative. In P, that cannot spoil the step's length.
    alone = alone[(Q.indices[Q.indptr[alone]] == alone) & (Q.data[Q.indptr[alone]] > 0)]
    e[alone] = Q.data[Q.indptr[alone]]
    if alone.size in (0, Q.nnz):
        return Split(e, None if alone.size else Q)
    lengths[alone] = 0
    data, indices = (np.delete(array, Q.indptr[alone]) for array in (Q.data, Q.indices))
    indptr = np.append(0, np.cumsum(lengths)).astype(Q.indptr.dtype)
    return Split(e, sp.csr_array((data, indices, indptr), Q.shape))


def used_rows(P: sp.csr_array) -> tuple[NDArray[np.intp], sp.csr_array]:
    """The rows that are not empty, and a matrix of these that shares P's entries."""
    rows = np.flatnonzero(np.diff(P.indptr))
    indptr = np.append(P.indptr[rows], P.indptr[-1:])
    return rows, sp.csr_array((P.data, P.indices, indptr), (rows.size, P.shape[1]))
