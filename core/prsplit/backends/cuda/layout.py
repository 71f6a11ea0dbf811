"""How a matrix lies in a GPU's memory. A and Aᵀ each have a layout, which the GPU itself builds.

A warp takes one slice, and its 32 lanes always read neighbouring entries. Short rows are sorted by
length and share a slice, a lane each, with their entries interleaved and padded to the longest. A
long row has a slice to itself. One that is too long even for a warp is cut into pieces, which a
launch of their own multiplies first. A row's position in this order is its place.

Indices take two bytes where the gathered vector is short enough, and entries one byte where all are
small integers.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.backends.cuda.gpu import Gpu, struct
from prsplit.backends.cuda.reductions import reduce
from prsplit.errors import DeviceError
from prsplit.method.protocol import Array, Entries

WARP, PIECE = 32, 256  # as in layout.cu
# The longest rows for a lane and for a warp. Either way a lane has at most 32 entries.
LANE_ROW, WARP_ROW = 32, 1024
# Short rows are sorted only among this many neighbours, which keeps the model's own locality.
NEIGHBOURS = 4096
# Places have 32-bit numbers, and some are padding. Nonzeros have 64-bit ones.
MAX_SIZE = 2**31 - 1 - 2 * WARP


@dataclass(frozen=True, eq=False)
class DeviceSpace:
    """A `Space` of CuPy arrays."""

    gpu: Gpu
    place: Array  # of each row or column
    size: int

    def put(self, values: Array, fill: float = 0) -> Array:
        stored = self.gpu.empty(self.size, values.dtype)
        stored[self.place.size :] = fill
        stored[self.place] = self.gpu.upload(values) if isinstance(values, np.ndarray) else values
        return stored

    def get(self, array: Array, to_host: bool = True) -> Array:
        return array[self.place].get() if to_host else array[self.place]

    def numbers(self) -> Array:
        return self.put(self.gpu.arange(self.place.size, np.float64) + 1, 0)

    def places_in(self, whole: "DeviceSpace", chosen: NDArray[np.intp]) -> Array:
        """For each place of a submatrix, the place in the whole, or −1."""
        return self.put(whole.place[self.gpu.upload(chosen)], fill=-1)


class Nonzeros(NamedTuple):
    """A matrix on the device, before it is laid out."""

    shape: tuple[int, int]
    starts: Array  # of each row in `sorted`
    sorted: Array | None  # the nonzeros by rows; None if they are in that order
    rows: Array
    columns: Array
    values: Array
    kinds: tuple[type, ...]  # in which the entries are to be stored

    @classmethod
    def upload(cls, gpu: Gpu, A: sp.csr_array) -> "Nonzeros":
        if max(A.shape) > MAX_SIZE:
            raise DeviceError(f"a GPU takes at most {MAX_SIZE:,} rows or columns; divide the model")
        starts, values = gpu.upload(A.indptr).astype(np.int64), gpu.upload(A.data[: A.nnz])
        rows = np.searchsorted(starts[1:], gpu.arange(A.nnz, np.int64), "right").astype(np.int32)
        columns = gpu.upload(A.indices[: A.nnz]).astype(np.int32, copy=False)
        misfits = [values.astype(kind) != values for kind in (np.int8, np.float32)]
        beyond_bytes, beyond_singles = reduce(gpu, misfits).get()
        kinds: tuple[type, ...] = (np.float32, np.float64) if beyond_singles else (np.float32,)
        return cls(
            A.shape, starts, None, rows, columns, values, kinds if beyond_bytes else (np.int8,)
        )

    def transposed(self, gpu: Gpu) -> "Nonzeros":
        (m, n), by_columns = self.shape, np.argsort(self.columns, kind="stable")
        starts = np.searchsorted(self.columns[by_columns], gpu.arange(n + 1, np.int32))
        return self._replace(
            shape=(n, m), starts=starts, sorted=by_columns, rows=self.columns, columns=self.rows
        )


class Order(NamedTuple):
    space: DeviceSpace
    start: Array  # of each slice's entries
    long_rows: int
    cut_rows: int


def order_rows(gpu: Gpu, matrix: Nonzeros) -> Order:
    """It leaves the last place unused."""
    count, length = matrix.shape[0], matrix.starts[1:] - matrix.starts[:-1]
    number, is_long = gpu.arange(count, np.int32), length > LANE_ROW
    long_rows, cut_rows = map(int, reduce(gpu, [is_long, length > WARP_ROW]).get())
    long_rows = _round_up(long_rows, WARP)  # so that the short rows' vectors stay aligned
    neighbourhood = np.where(is_long, 0, number // NEIGHBOURS + 1)
    rows = np.argsort(neighbourhood * (LANE_ROW + 1) - length, kind="stable")
    place = gpu.empty(count, np.int32)
    place[rows] = number

    size = max(_round_up(count + 1, WARP), long_rows + WARP)  # so there is a short slice
    lengths = gpu.zeros(size, np.int64)
    lengths[:count] = length[rows]
    entries = [
        gpu.zeros(1, np.int64),
        _round_up(lengths[:cut_rows], PIECE),
        _round_up(lengths[cut_rows:long_rows], WARP),
        lengths[long_rows:].reshape(-1, WARP).max(axis=1) * WARP,
    ]
    start = np.cumsum(np.concatenate(entries))
    return Order(DeviceSpace(gpu, place, size), start, long_rows, cut_rows)


class Slices:
    """A matrix that multiplies vectors of the space `other`.

    Its columns beyond that space's own are ghosts: numbers from other MPI ranks, which follow the
    places of a gathered vector. `width` is the length of such a vector.
    """

    def __init__(self, gpu: Gpu, matrix: Nonzeros, order: Order, other: DeviceSpace) -> None:
        self._gpu, self.space = gpu, order.space
        self.width = other.size + matrix.shape[1] - other.place.size
        size, long_rows, cut_rows = order.space.size, order.long_rows, order.cut_rows
        cut, entries = (int(order.start[k:][:1].get()[0]) for k in (cut_rows, -1))
        self._threads, self._pieces = long_rows * WARP + size - long_rows, cut // PIECE

        def room(kind: type, is_needed: bool) -> Array | None:
            return gpu.zeros(entries, kind) if is_needed else None

        self._arrays = {
            "start": order.start,
            "short_index": room(np.uint16, self.width <= 2**16),
            "index": room(np.int32, self.width > 2**16),
            "bytes": room(np.int8, np.int8 in matrix.kinds),
            "singles": room(np.float32, np.float32 in matrix.kinds),
            "doubles": room(np.float64, np.float64 in matrix.kinds),
            "pieces": gpu.empty(self._pieces),
        }
        self._struct = struct(size=size, long_rows=long_rows, cut_rows=cut_rows, **self._arrays)
        nonzeros = matrix.values.size
        source = matrix.starts, matrix.sorted, matrix.rows, matrix.columns, matrix.values
        places = order.space.place, other.place, np.int32(other.place.size), np.int32(other.size)
        gpu.launch("interleave", nonzeros, self._struct, np.int64(nonzeros), *source, *places)

    def product(
        self, kernel: str, gathered: Array, *arguments: Any, entries: Entries = Entries.SIGNED
    ) -> None:
        """Launch a kernel that multiplies `gathered` by this matrix."""
        if self._pieces:
            pieces = in_precision("multiply_pieces", gathered)
            self._gpu.launch(pieces, self._pieces * WARP, self._struct, gathered, np.int32(entries))
        self._gpu.launch(kernel, self._threads, self._struct, gathered, *arguments)

    def multiply(self, gathered: Array, result: Array, entries: Entries = Entries.SIGNED) -> None:
        """A bare product, in the precision of the two vectors."""
        kernel = in_precision("multiply", gathered)
        self.product(kernel, gathered, result, np.int32(entries), entries=entries)


def lay_out_beside(matrix: sp.csr_array, other: DeviceSpace) -> Slices:
    """One more matrix for the vectors of a space, such as what an MPI rank sends of them."""
    nonzeros = Nonzeros.upload(other.gpu, matrix)
    return Slices(other.gpu, nonzeros, order_rows(other.gpu, nonzeros), other)


def in_precision(kernel: str, gathered: Array) -> str:
    return kernel + "32" if gathered.dtype == np.float32 else kernel


def _round_up(count: Any, unit: int) -> Any:
    return (count + (unit - 1)) // unit * unit
