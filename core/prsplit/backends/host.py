"""A CSR matrix as a `Matrix`, in its own order and on one thread.

It needs no set-up, so it serves the few products with the user's own problem.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numba import boolean, float64, int64
from numpy.typing import NDArray

from prsplit.backends.cpu.cones.product import HostCone
from prsplit.backends.space import HostSums
from prsplit.backends.split import split
from prsplit.cones import Cones
from prsplit.data import Vector
from prsplit.method.protocol import Entries, Quadratic
from prsplit.runtime.jit import CSR, csr_arrays, kernel, reads

_ABSOLUTE, _LARGEST = int(Entries.ABSOLUTE), int(Entries.LARGEST)


class OwnOrder(NamedTuple):
    """The `Space` in which nothing moves."""

    size: int

    def put(self, values: NDArray, fill: float = 0) -> NDArray:
        return values

    def get(self, array: NDArray, to_host: bool = True) -> NDArray:
        return array

    def numbers(self) -> Vector:
        return np.arange(1.0, self.size + 1)


class HostMatrix(HostSums):
    """It takes signed, absolute and largest entries only."""

    Q: Quadratic | None = None

    def __init__(
        self, A: sp.csr_array, Q: sp.csr_array | None = None, cones: Cones | None = None
    ) -> None:
        self._arrays = csr_arrays(A)
        self.rows, self.columns = map(OwnOrder, A.shape)
        self.K = HostCone(cones, np.arange(A.shape[0]), A.shape[0]) if cones else None
        if parts := split(Q):
            self.Q = Quadratic(parts.e, None if parts.P is None else HostMatrix(parts.P).times)

    def times(self, x: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._product(x, self.rows.size, entries, transposed=False)

    def transposed_times(self, y: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._product(y, self.columns.size, entries, transposed=True)

    def _product(self, v: Vector, size: int, entries: Entries, transposed: bool) -> Vector:
        assert entries <= Entries.LARGEST
        result = np.zeros(size)
        _multiply(*self._arrays, np.ascontiguousarray(v), int(entries), transposed, result)
        return result


@kernel(*CSR, reads(float64), int64, boolean, float64[::1])
def _multiply(
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    v: Vector,
    entries: int,
    transposed: bool,
    result: Vector,
) -> None:
    for i in range(indptr.size - 1):
        row = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            j, a = indices[k], abs(data[k]) if entries >= _ABSOLUTE else data[k]
            if transposed:
                result[j] = (
                    max(result[j], a * v[i]) if entries == _LARGEST else result[j] + a * v[i]
                )
            else:
                row = max(row, a * v[j]) if entries == _LARGEST else row + a * v[j]
        if not transposed:
            result[i] = row
