"""How one side of the problem, the rows or the columns, lies in memory.

A side's lines (rows of A, or of Aᵀ) are sorted by length and cut into slices of LANES lines, whose
entries are interleaved and padded to the longest. Each line then has its own lane, and the product
of a slice is a pack that the update takes straight from the registers. A very long line has a slice
to itself, spread over all lanes. A line's place in this order is its slot; unused slots are inert.
The slots may be followed by ghosts, which are only ever gathered: numbers from other MPI ranks, and
then the products of panels.py.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numba import float32, float64, int32, int64, types, uint32
from numpy.typing import NDArray

from prsplit.backends.cpu.simd import LANES
from prsplit.runtime.jit import CSR, csr_arrays, kernel, reads

# The rows of `Side.table`. The points are those of the protocol; SUM is t times the mean.
# `table32` has only as many as the steps use.
ROWS = 12
ITERATE, SUM, LOWER, UPPER, COST, SENT, ANCHOR, PRODUCT, BASE, CANDIDATE, Z, WEIGHT = range(ROWS)

# Short lines are sorted only within windows, which keeps the model's own locality.
_SHORT, _WINDOW = 32, 4096
# A line with more than this share of the nonzeros would pad its slice, and unbalance the threads.
_LONE_SHARE = 1 / 256
# A block is what a thread claims at once: about ten microseconds, in nonzeros' worth of work. A
# claim waits for all earlier stores, so smaller blocks cost more than their balance gains.
_BLOCK_WORK, _MOST_BLOCKS = 16384, 1024
# A line's update costs about as much as this many nonzeros.
LINE_WORK = 3


class Side(NamedTuple):
    start: NDArray[np.int64]  # where each slice's entries begin
    other_slot: NDArray[np.uint32]  # where each entry gathers from
    value: NDArray[np.float64]
    lone: int  # the first slices, which hold one line each
    blocks: NDArray[np.int64]  # where each block's slices begin
    claimed: NDArray[np.int64]  # the last sweep that took each block
    sums: NDArray[np.float64]  # each block's share of a measure
    table: NDArray[np.float64]  # the side's vectors, by slot
    value32: NDArray[np.float32]  # for offsets.py; empty without mixed precision
    table32: NDArray[np.float32]


_MATRIX, _BLOCKS = [int64[::1], uint32[::1], float64[::1], int64], [int64[::1], int64[::1]]
SIDE = types.NamedTuple(
    [*_MATRIX, *_BLOCKS, float64[:, ::1], float64[:, ::1], float32[::1], float32[:, ::1]], Side
)


class Order(NamedTuple):
    slot: NDArray[np.int32]  # of each line
    start: NDArray[np.int64]
    lone: int

    def with_ghosts(self, ghosts: int) -> NDArray[np.int32]:
        """The place of each line, and then of each ghost."""
        return np.append(self.slot, np.arange(self.slots, self.slots + ghosts, dtype=np.int32))

    @property
    def slots(self) -> int:
        return _padded((self.start.size - 1) * LANES)


def order_lines(matrix: sp.csr_array) -> Order:
    length = np.diff(matrix.indptr).astype(np.int32, copy=False)
    long = np.flatnonzero(length > _SHORT)
    long = long[np.argsort(-length[long], kind="stable")]
    lone = int(np.count_nonzero(length[long] > _LONE_SHARE * matrix.nnz))
    slot = np.empty(length.size, np.int32)
    slot[long[:lone]] = np.arange(lone) * LANES
    slot[long[lone:]] = np.arange(long.size - lone) + lone * LANES
    depth = np.zeros(lone - (lone - length.size) // LANES + 1, np.int64)
    first_short = long.size + lone * (LANES - 1)
    _place_short(length, first_short, np.zeros(_SHORT + 1, np.int64), slot, depth[1:])
    depth[1 : lone + 1] = -(-depth[1 : lone + 1] // LANES)
    return Order(slot, np.cumsum(depth * LANES), lone)


def order_runs(runs: sp.csr_array, panel: NDArray) -> Order:
    """Panel by panel, and by length within each; see panels.py."""
    length = np.diff(runs.indptr).astype(np.int64)
    lines = np.lexsort((-length, panel))
    slot = np.empty(lines.size, np.int32)
    slot[lines] = np.arange(lines.size)
    depth = np.maximum.reduceat(length[lines], np.arange(0, lines.size, LANES))
    return Order(slot, np.cumsum(np.append(0, depth) * LANES), 0)


def build_side(
    matrix: sp.csr_array,
    order: Order,
    other_slot: NDArray[np.int32],
    singles: int,
    ghosts: int = 0,
) -> Side:
    """Lay out `matrix`, whose column j gathers from `other_slot[j]` of the other side's table.

    `singles` is the number of rows of `table32`: none, without mixed precision.
    """
    start = order.start
    index, value = aligned_zeros(start[-1], np.uint32), aligned_zeros(start[-1], np.float64)
    _interleave(*csr_arrays(matrix), order.slot, other_slot, start, order.lone, index, value)

    work = start + np.arange(start.size) * (LANES * LINE_WORK)
    count = max(min(int(work[-1]) // _BLOCK_WORK // 2 * 2, _MOST_BLOCKS), 1)  # even, to share
    blocks = np.searchsorted(work, np.linspace(0, work[-1], count + 1)).astype(np.int64)
    claimed, sums = np.zeros(count, np.int64), np.zeros((count, LANES))
    width = _padded(order.slots + ghosts)
    table, table32 = _table(ROWS, width, np.float64), _table(singles, width, np.float32)
    value32 = aligned_zeros(value.size if singles else 0, np.float32)
    value32[:] = value[: value32.size]
    return Side(start, index, value, order.lone, blocks, claimed, sums, table, value32, table32)


def aligned_zeros(size: int, dtype: type) -> NDArray:
    """Zeros that begin on a cache line, so that no pack straddles two."""
    room: NDArray = np.zeros(size + 64, dtype)
    skip = -room.ctypes.data % 64 // room.itemsize
    return room[skip : skip + size]


def _padded(slots: int) -> int:
    # An odd number of packs per row keeps a table's rows out of each other's cache sets.
    return (-(-slots // LANES) | 1) * LANES


def _table(rows: int, width: int, dtype: type) -> NDArray:
    return aligned_zeros(rows * width, dtype).reshape(rows, width)


@kernel(reads(int32), int64, int64[::1], int32[::1], int64[::1])
def _place_short(length: NDArray, free: int, place: NDArray, slot: NDArray, depth: NDArray) -> None:
    """Sort each window's short lines by counting, and find each slice's longest line."""
    for first in range(0, length.size, _WINDOW):
        last = min(first + _WINDOW, length.size)
        for size in range(_SHORT + 1):
            place[size] = 0
        for line in range(first, last):
            if length[line] <= _SHORT:
                place[length[line]] += 1
        for size in range(_SHORT, -1, -1):
            place[size], free = free, free + place[size]
        for line in range(first, last):
            if length[line] <= _SHORT:
                slot[line] = place[length[line]]
                place[length[line]] += 1
            depth[slot[line] // LANES] = max(depth[slot[line] // LANES], length[line])


@kernel(*CSR, reads(int32), reads(int32), reads(int64), int64, uint32[::1], float64[::1])
def _interleave(
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    slot: NDArray,
    other_slot: NDArray,
    start: NDArray,
    lone: int,
    index: NDArray,
    value: NDArray,
) -> None:
    for line in range(slot.size):
        piece = slot[line] // LANES
        at = start[piece] + slot[line] % LANES
        stride = 1 if piece < lone else LANES
        for k in range(indptr[line], indptr[line + 1]):
            index[at] = other_slot[indices[k]]
            value[at] = data[k]
            at += stride
