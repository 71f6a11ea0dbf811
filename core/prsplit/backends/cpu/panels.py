"""Products taken apart from the fused sweeps, and panel by panel where that pays.

A long line that gathers from a vector far larger than the cache misses at every entry. So the
vector is cut into panels that fit, and each line into a run for each panel. All runs of one panel
are multiplied before the next panel's, and each line then adds up its runs. The fused sweeps find
the result among the vector's ghosts.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.backends.cpu import sweeps
from prsplit.backends.cpu.kernels import Numbers
from prsplit.backends.cpu.layout import (
    PRODUCT,
    Order,
    Side,
    build_side,
    order_lines,
    order_runs,
)
from prsplit.backends.cpu.team import Team
from prsplit.backends.cpu.triangular import NO_FACTOR

# Entries of the vector in a panel: narrow is faster, as long as the runs stay long.
_WIDTHS = (2**16, 2**17, 2**18, 2**19)
# With fewer panels than this, the cache holds much of the vector anyway.
_FEWEST_PANELS = 16
# A run costs about eight entries, so the mean run must be well above that. A longest one bounds the
# padding beside a dense line.
_MEAN_RUN, _LONGEST_RUN = 16, 1024


def panel_width(matrix: sp.csr_array, n: int) -> int | None:
    """For a vector of n entries. None where panels would not pay."""
    for width in _WIDTHS:
        if _FEWEST_PANELS * width <= n and _MEAN_RUN * matrix.shape[0] < matrix.nnz:
            most_runs = np.minimum(np.diff(matrix.indptr), n // width + 1).sum()
            if _MEAN_RUN * most_runs <= matrix.nnz:
                return width
    return None


def set_apart(matrix: sp.csr_array, own: int) -> tuple[sp.csr_array, sp.csr_array | None]:
    """The matrix for the fused sweeps, and the one for panels if they pay.

    Of [B G], where B has the `own` columns and G is for other ranks' ghosts, those are [0 G I] and
    B. Leaving G out lets a rank do all its panels before it waits for another.
    """
    m, n = matrix.shape
    if panel_width(matrix, own) is None:
        return matrix, None
    parts = [sp.csr_array((m, own)), matrix[:, own:], sp.eye_array(m, format="csr")]
    return sp.hstack(parts, format="csr"), matrix if own == n else matrix[:, :own]


class Product:
    """`matrix` times a row of the table of `source`, where its column j has the place `slot[j]`."""

    def __init__(self, matrix: sp.csr_array, source: Side, slot: NDArray, team: Team) -> None:
        lines = matrix.shape[0]
        self._width = panel_width(matrix, matrix.shape[1]) or 0
        if self._width:
            matrix, order, line = _cut(matrix, self._width)
        else:
            order, line = order_lines(matrix), np.arange(lines)
        self.side = build_side(matrix, order, slot, PRODUCT + 1 if source.table32.size else 0)
        ones = np.ones(line.size, np.float32)
        self._sum = sp.csr_array((ones, (line.astype(np.int32), order.slot)), (lines, order.slots))
        self._source, self._team = source, team

    def into(self, out: NDArray, row: int, numbers: Numbers) -> None:
        """In the precision of `out`."""
        single = out.dtype == np.float32
        sweep = (sweeps.MULTIPLY32 if single else sweeps.MULTIPLY) + row
        numbers = numbers._replace(panel=self._width)
        self._team.run(sweeps.program((sweep,)), self._source, self.side, NO_FACTOR, numbers)
        out[:] = self._sum @ (self.side.table32 if single else self.side.table)[PRODUCT]


class PanelFeed:
    """Keeps a matrix's product with a side's vectors among their ghosts, as the last in `slot`."""

    def __init__(self, matrix: sp.csr_array, side: Side, slot: NDArray, team: Team) -> None:
        self.product = Product(matrix, side, slot, team)
        self._side, self._ghosts = side, slice(slot[-matrix.shape[0]], slot[-1] + 1)

    def refresh(self, row: int, single: bool, numbers: Numbers) -> None:
        table = self._side.table32 if single else self._side.table
        self.product.into(table[row, self._ghosts], row, numbers)


def _cut(matrix: sp.csr_array, width: int) -> tuple[sp.csr_array, Order, NDArray]:
    """The same entries with a line for each run, its order, and the line that each came from."""
    panel = matrix.indices // width
    begins = np.ones(matrix.nnz + 1, bool)
    np.not_equal(panel[1:], panel[:-1], out=begins[1:-1])
    begins[matrix.indptr] = begins[::_LONGEST_RUN] = True
    indptr = np.flatnonzero(begins).astype(matrix.indptr.dtype)
    runs = sp.csr_array((matrix.data, matrix.indices, indptr), (indptr.size - 1, matrix.shape[1]))
    line = np.searchsorted(matrix.indptr, indptr[:-1], "right") - 1
    return runs, order_runs(runs, panel[indptr[:-1]]), line
