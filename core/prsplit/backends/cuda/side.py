"""One side of the LP on a GPU: the columns, with Aᵀ, or the rows, with A."""

from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.backends.cuda.gpu import DeviceArray, Gpu
from prsplit.errors import DeviceError

BLOCK = 256  # threads, as in kernels.cu
WARP = 32

# The longest rows given to one thread and to one warp; a longer row takes a block. These are the
# edges that other GPU solvers use, and have not been tuned here.
THREAD_ROW = 16
WARP_ROW = 1024

MAX_SIZE = 2**31 - 1  # rows and columns have 32-bit numbers; nonzeros have 64-bit ones
MAX_SUMS = 7  # the most that one kernel takes

# In the order of `struct Side`.
VECTORS = (
    *("lower", "upper", "weight", "iterate", "anchor", "base", "candidate", "scratch"),
    *("mean", "cost", "z", "base_product"),
)
GATHERED = ("iterate", "base", "candidate", "scratch")


def check_size(matrix: sp.csr_array) -> None:
    if max(matrix.shape) > MAX_SIZE:
        raise DeviceError(f"a GPU takes at most {MAX_SIZE:,} rows or columns; divide the model")


class Side:
    """A CSR matrix with its rows in bins, and vectors with an entry per row: `side["iterate"]`.

    Under MPI, ghosts follow those entries: numbers from other ranks, which are only ever gathered.
    """

    def __init__(
        self, gpu: Gpu, matrix: sp.csr_array, without: Collection[str], ghosts: int = 0
    ) -> None:
        check_size(matrix)
        self._gpu = gpu
        size = self.size = matrix.shape[0]
        by_block, by_warp, by_thread = bins = _bins(np.diff(matrix.indptr))
        blocks = len(by_block) + _blocks(len(by_warp) * WARP) + _blocks(len(by_thread))
        # CUDA refuses an empty grid, and an idle block gives an empty side its sums of 0.
        self._product_blocks = max(blocks, 1)
        self._entry_blocks = max(_blocks(size), 1)
        self._last_blocks = 0

        # The structs hold bare addresses, so these keep the memory alive.
        self._csr = {
            "starts": gpu.upload(matrix.indptr, np.int64),
            "indices": gpu.upload(matrix.indices, np.int32),
            "values": gpu.upload(matrix.data, np.float64),
            "order": gpu.upload(np.concatenate(bins), np.int32),
        }
        self._partial = gpu.zeros(MAX_SUMS * self._product_blocks)
        self._vectors = {
            name: None if name in without else gpu.zeros(size + ghosts * (name in GATHERED))
            for name in VECTORS
        }
        self._matrix = _struct(
            **self._csr,
            block_rows=len(by_block),
            warp_rows=len(by_warp),
            thread_rows=len(by_thread),
        )
        self._side = _struct(size=size, partial=self._partial, **self._vectors)

    def __getitem__(self, name: str) -> DeviceArray:
        return self._vectors[name]

    def read(self, name: str) -> NDArray[np.float64]:
        return self[name][: self.size].get()

    def write(self, **vectors: NDArray[np.float64]) -> None:
        for name, values in vectors.items():
            self._gpu.write(self[name][: self.size], values)

    def product(self, kernel: str, gathered: DeviceArray, *arguments: Any) -> None:
        """Launch a kernel that multiplies `gathered` by this side's matrix."""
        self._launch(kernel, self._product_blocks, self._matrix, self._side, gathered, *arguments)

    def each(self, kernel: str, *arguments: Any) -> None:
        """Launch a kernel with a thread for each entry."""
        self._launch(kernel, self._entry_blocks, self._side, *arguments)

    def add_up(self, sums: DeviceArray, first: int, end: int) -> None:
        """Finish the sums of this side's last launch, into `sums[first:end]`."""
        arguments = self._side, np.int64(self._last_blocks), sums, np.int32(first)
        self._gpu.launch("add_partials", end - first, BLOCK, *arguments)

    def _launch(self, kernel: str, blocks: int, *arguments: Any) -> None:
        self._last_blocks = blocks
        self._gpu.launch(kernel, blocks, BLOCK, *arguments)


def _bins(lengths: NDArray[np.integer]) -> list[NDArray[np.intp]]:
    """The rows for a block, a warp and a thread; each in order, so neighbours share cache lines."""
    kind = np.searchsorted([THREAD_ROW, WARP_ROW], lengths)
    return [np.flatnonzero(kind == k) for k in (2, 1, 0)]


def _blocks(threads: int) -> int:
    return -(-threads // BLOCK)


def _struct(**fields: DeviceArray | int | None) -> NDArray[np.void]:
    """A C struct of pointers and long longs. CuPy passes a host array of size 1 by value."""
    types = [(name, np.int64 if isinstance(v, int) else np.uint64) for name, v in fields.items()]
    words = (v if isinstance(v, int) else 0 if v is None else v.data.ptr for v in fields.values())
    return np.array([tuple(words)], dtype=types)
