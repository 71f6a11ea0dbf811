"""What the sweeps go over, and the one signature of every kernel that does a block of a sweep."""

from typing import Any, NamedTuple

import numpy as np
from numba import float32, float64, int32, int64, typeof, types
from numpy.typing import NDArray

from prsplit.backends.cpu.cones.blocks import CONE_BLOCKS, ConeBlocks
from prsplit.backends.cpu.layout import NO_SLICES, SLICES, Slices
from prsplit.method.sweeps import Numbers


class Half(NamedTuple):
    """The columns, with Aᵀ, or the rows, with A.

    A table has a row for each of the method's `VECTORS`. Its places may be followed by ghosts,
    which are only gathered: numbers from other MPI ranks, and products of the other half's runs.
    """

    matrix: Slices
    runs: Slices  # of panels.py
    first_run: int  # where their products go in the other half's table
    table: NDArray[np.float64] = np.zeros((0, 0))
    table32: NDArray[np.float32] = np.zeros((0, 0), np.float32)  # as wide
    sums: NDArray[np.float64] = np.zeros((0, 0))  # each block's share of them


class Coupling(NamedTuple):
    """P, as coupling.py stores it."""

    matrix: Slices  # if dense, a slice is a strip, and `source` has one place for each column
    is_dense: int  # as Numba cannot load a boolean through a pointer
    place: NDArray[np.int32]  # among the columns, of each place of its own


NO_COUPLING = Coupling(NO_SLICES, 0, np.zeros(0, np.int32))

Parts = tuple[Half, Half, Coupling, ConeBlocks]
_TABLES = float64[:, ::1], float32[:, ::1], float64[:, ::1]
HALF = types.NamedTuple([SLICES, SLICES, int64, *_TABLES], Half)
COUPLING = types.NamedTuple([SLICES, int64, int32[::1]], Coupling)
NUMBERS = typeof(Numbers())

# A sweep is a line of integers: its kernel's address, whose blocks it goes over, its half, the rows
# that it gathers and fills, whether they are singles, its `Entries`, and whether it ends a step.
KERNEL, OVER, OWN, SOURCE, INTO, IN_SINGLES, ENTRIES, ENDS_STEP = range(8)
OVER_MATRIX, OVER_RUNS, OVER_COUPLING, OVER_CONES = range(4)

# The kernel takes its line, the block's number, pointers to both halves, P and K, and the numbers.
# It is called by its address, so only those that a problem needs are ever compiled.
SWEEP = (int64[::1], int64, *map(types.CPointer, (HALF, COUPLING, CONE_BLOCKS)), NUMBERS)
Pointer = Any
