"""The cone of positive semidefinite matrices, by CuPy's eigensolver. It is its own dual.

CuPy refuses to call cuSOLVER or cuBLAS during a capture, so no graph can hold this projection.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cuda.faults import one_line
from prsplit.backends.cuda.gpu import Gpu, struct
from prsplit.errors import DeviceError
from prsplit.method.protocol import Array

# CuPy gives a stack of matrices to Jacobi's method, which suits only small ones. It gives a single
# matrix to divide and conquer.
LARGEST_IN_A_STACK = 32


class Batch:
    """Cones of one order, which go to the eigensolver together."""

    def __init__(self, gpu: Gpu, order: int, first: NDArray, where: NDArray, norms: Array) -> None:
        """Each begins at its entry of `first`, and will have its norm at that of `where`."""
        self._gpu, self._order = gpu, order
        self._stack = (first.size,) if order <= LARGEST_IN_A_STACK else ()
        self._size = math.prod(self._stack) * order * order
        self._arrays = {"first": gpu.upload(first), "where": gpu.upload(where), "norms": norms}
        self._table = struct(size=self._size, order=order, **self._arrays)

    def project(self, place: Array, v: Array) -> None:
        gpu, stack, n, matrices = self._gpu, self._stack, self._order, self._gpu.empty(self._size)
        gpu.launch("unpack_semidefinite", self._size, self._table, place, v, matrices)
        try:
            values, vectors = np.linalg.eigh(matrices.reshape(*stack, n, n))
            kept = vectors * np.maximum(values, 0.0).reshape(*stack, 1, n)
            matrices = (kept @ vectors.swapaxes(-1, -2)).reshape(-1)
        except (ImportError, RuntimeError) as error:  # the libraries are loaded on first use
            raise DeviceError(
                f"CuPy's eigensolver failed ({one_line(error)}); it needs free memory, and "
                "cuSOLVER and cuBLAS, which pip install 'prsplit[cuda13]' or [cuda12] brings"
            ) from error
        gpu.launch("pack_semidefinite", self._size, self._table, place, v, matrices)


def batches(orders: NDArray) -> Iterator[tuple[int, NDArray]]:
    """The order of each batch, and the numbers of its cones."""
    for order in np.unique(orders).tolist():
        numbers = np.flatnonzero(orders == order)
        for together in [numbers] if order <= LARGEST_IN_A_STACK else numbers[:, None]:
            yield order, together
