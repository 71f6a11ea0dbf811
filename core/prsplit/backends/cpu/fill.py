"""What a sparse factorisation would cost, found without doing it."""

import ctypes
from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp

# Places in the statistics of SuiteSparse's AMD, from amd.h.
_INFO_SIZE, _NONZEROS_OF_L, _MULTIPLY_SUBTRACTS = 20, 9, 11


class Fill(NamedTuple):
    nonzeros: float
    operations: float


def predict_fill(upper: sp.csc_array) -> Fill:
    """Upper bounds for QDLDL's factor of the symmetric matrix with this upper triangle.

    They come from the very AMD that QDLDL orders with. Its Python module has no call for that, but
    its library exports the function, except on Windows; there the bounds are a dense matrix's.
    """
    n = upper.shape[0]
    dense = Fill(n**2 / 2, n**3 / 6)
    try:
        order = ctypes.CDLL(qdldl.__file__).amd_l_order
    except (OSError, AttributeError):
        return dense
    order.argtypes = [ctypes.c_int64] + [ctypes.c_void_p] * 5
    start, index = upper.indptr.astype(np.int64), upper.indices.astype(np.int64)
    permutation, info = np.empty(n, np.int64), np.zeros(_INFO_SIZE)
    inputs = (start.ctypes.data, index.ctypes.data, permutation.ctypes.data)
    failed = order(n, *inputs, None, info.ctypes.data) < 0
    return dense if failed else Fill(info[_NONZEROS_OF_L], info[_MULTIPLY_SUBTRACTS])
