"""The sizes of a matrix's entries, line by line, under a trial scaling that is never stored."""

import numpy as np
from numba import boolean, float64
from numpy.typing import NDArray

from prsplit.model import LP, Vector
from prsplit.runtime.jit import CSR, csr_arrays, kernel, reads


class Magnitudes:
    def __init__(self, lp: LP) -> None:
        self._arrays, self._shape, self._ranks = csr_arrays(lp.A), lp.A.shape, lp.ranks

    def largest(self, r: Vector, s: Vector) -> tuple[Vector, Vector]:
        """The largest rᵢ|aᵢⱼ|sⱼ of each row and of each column."""
        rows, columns = self._reduce(r, s, add=False)
        return rows, self._ranks.max(columns)

    def sums(self, r: Vector, s: Vector) -> tuple[Vector, Vector]:
        """The sum of rᵢ|aᵢⱼ|sⱼ over each row and over each column."""
        rows, columns = self._reduce(r, s, add=True)
        return rows, self._ranks.sum(columns)

    def reach(self, q: Vector, p: Vector) -> tuple[Vector, Vector]:
        """|A|p and |A|ᵀq."""
        rows, _ = self._reduce(np.ones_like(q), p, add=True)
        return rows, self.sums(q, np.ones_like(p))[1]

    def _reduce(self, r: Vector, s: Vector, add: bool) -> tuple[Vector, Vector]:
        rows, columns = np.zeros(self._shape[0]), np.zeros(self._shape[1])
        _reduce(*self._arrays, r, s, add, rows, columns)
        return rows, columns


@kernel(*CSR, reads(float64), reads(float64), boolean, float64[::1], float64[::1])
def _reduce(
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    r: Vector,
    s: Vector,
    add: bool,
    rows: Vector,
    columns: Vector,
) -> None:
    for i in range(rows.size):
        row, factor = 0.0, r[i]
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            size, column = abs(data[k]) * s[j] * factor, columns[j]
            if add:
                row += size
                columns[j] = column + size
            else:
                row = size if size > row else row
                columns[j] = size if size > column else column
        rows[i] = row
