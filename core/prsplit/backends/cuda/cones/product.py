"""K, the product of a problem's cones, for vectors on a GPU."""

import numpy as np

from prsplit.backends.cuda.cones.folding import Fold, Folding
from prsplit.backends.cuda.cones.semidefinite import Batch, batches
from prsplit.backends.cuda.gpu import struct
from prsplit.backends.cuda.layout import DeviceSpace
from prsplit.cones import Cones, cone_sizes, projection_work
from prsplit.method.protocol import Array

NO_CONES = struct(size=0, place=None, slot=None, given=None, nearest=None)

Roots = tuple[Array, Array]  # of the exponential cones, and of the power cones


class CudaCone:
    """The `Cone` on the last rows of a space.

    The layout scatters a cone's rows. So they are gathered into `given`, in the LP's order, and
    projected from there into `nearest`.
    """

    def __init__(self, cones: Cones, rows: DeviceSpace) -> None:
        gpu = self._gpu = rows.gpu
        gpu.compile_cones()
        self.work, self.fits_graphs = float(projection_work(cones).sum()), not cones.semidefinite
        sizes = cone_sizes(cones)
        start = np.append(0, np.cumsum(sizes))
        self.size = size = int(start[-1])
        self._place = rows.place[rows.place.size - size :].copy()
        self._slot = gpu.zeros(rows.size, np.int32) - 1
        self._slot[self._place] = gpu.arange(size, np.int32)
        self.rows = self._slot >= 0
        given, nearest = self._given, self._nearest = gpu.empty(size), gpu.empty(size)
        self.table = struct(
            size=size, place=self._place, slot=self._slot, given=given, nearest=nearest
        )
        self._whole = Folding(gpu, start[:-1], start[1:])
        self._of_row = gpu.upload(self._whole.where.repeat(sizes))

        # The norms are of each second-order cone without its head, then of each matrix.
        second, normed = len(cones.second_order), len(cones.second_order) + len(cones.semidefinite)
        first = start[:normed].astype(np.int32)
        self._norms = Folding(gpu, first + (np.arange(normed) < second), start[1 : normed + 1])
        where, norms = self._norms.where, self._norms.results
        self._second_order = [gpu.upload(v[:second].repeat(sizes[:second])) for v in (first, where)]
        self._batches = [
            Batch(gpu, order, first[second + numbers], where[second + numbers], norms)
            for order, numbers in batches(np.array(cones.semidefinite))
        ]
        self._triples = [
            (count, given[row:], nearest[row:])
            for count, row in (
                (cones.exponential, start[normed]),
                (len(cones.power), start[normed + cones.exponential]),
            )
        ]
        self._exponents = gpu.upload(np.array(cones.power, np.float64))

    def project(self, v: Array) -> Array:
        return self._projected(v, np.zeros_like(v), dual=False)

    def project_dual(self, v: Array) -> Array:
        return self._projected(v, v.copy(), dual=True)

    def misses(self, v: Array) -> Array:
        return v - self.project(v)

    def sums(self, v: Array) -> Array:
        return self._folded(v, Fold.SUM)

    def largest(self, v: Array) -> Array:
        return self._folded(v, Fold.MAXIMUM)

    def new_roots(self) -> Roots:
        """For a sequence of nearby points, where each search can start from the last one's end."""
        exponential, power = (self._gpu.zeros(count) for count, *_ in self._triples)
        return exponential, power

    def gather(self, v: Array, minus: Array | None = None) -> None:
        self._gpu.launch("gather_cones", self.size, self.table, v, minus)

    def scatter(self, v: Array) -> None:
        self._gpu.launch("scatter_cones", self.size, self.table, v)

    def project_given(self, dual: bool, roots: Roots = (None, None)) -> None:
        launch, vectors = self._gpu.launch, (self._given, self._nearest)
        self._norms.fold(self._given, Fold.NORM)
        if size := self._second_order[0].size:
            tables = *self._second_order, self._norms.results
            launch("project_second_order", size, np.int32(size), *tables, *vectors)
        for batch in self._batches:
            batch.project(*vectors)
        kinds = ("project_exponential", ()), ("project_power", (self._exponents,))
        for (kernel, data), (count, *views), own in zip(kinds, self._triples, roots, strict=True):
            if count:
                launch(kernel, count, np.int32(count), *views, own, np.int32(dual), *data)

    def _projected(self, v: Array, result: Array, dual: bool) -> Array:
        self.gather(v)
        self.project_given(dual)
        self.scatter(result)
        return result

    def _folded(self, v: Array, how: Fold) -> Array:
        self.gather(v)
        self._whole.fold(self._given, how)
        result = v.copy()
        result[self._place] = self._whole.results[self._of_row]
        return result
