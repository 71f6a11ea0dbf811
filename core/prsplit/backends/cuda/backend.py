"""The `Backend` on one GPU."""

import math

import numpy as np
import scipy.sparse as sp

from prsplit.backends.cuda.gpu import Gpu
from prsplit.backends.cuda.iterates import CudaIterates
from prsplit.backends.cuda.layout import DeviceSpace
from prsplit.backends.cuda.matrix import CudaMatrix
from prsplit.backends.split import split
from prsplit.backends.submatrix import principal, submatrix
from prsplit.cones import Cones
from prsplit.method.protocol import Array, LoadedLP, Scheme, Submatrix
from prsplit.runtime.clock import Clock

# Both are estimates from bandwidths, not measurements. A step of less work than this takes as long
# as its two launches, so a smaller matrix would not make it faster.
LAUNCH_WORK = 2e6
# The host cuts out a submatrix and sends it, at about this many times a step's time per nonzero.
REBUILD_STEPS = 500


class CudaBackend(CudaMatrix):
    on_host = None

    def __init__(
        self,
        A: sp.csr_array,
        gpu: Gpu,
        clock: Clock,
        Q: sp.csr_array | None = None,
        cones: Cones | None = None,
    ) -> None:
        super().__init__(A, None, gpu, clock, split(Q), cones)
        self._source: sp.csr_array | None = A
        self._source_Q, self._cones = Q, cones
        gain = 1 - LAUNCH_WORK / self.work  # the share of a step that a working set could save
        self.rebuild_steps = REBUILD_STEPS / gain if gain > 0 else math.inf

    def iterates(self, lp: LoadedLP, scheme: Scheme) -> CudaIterates:
        return CudaIterates(self, lp, scheme)

    def submatrix(self, rows: Array, columns: Array, clock: Clock) -> Submatrix:
        assert self._source is not None
        rows, columns = (
            np.flatnonzero(self.rows.get(rows)),
            np.flatnonzero(self.columns.get(columns)),
        )
        A, Q = submatrix(self._source, rows, columns), principal(self._source_Q, columns)
        part = CudaBackend(A, self.gpu, clock, Q, self._cones)
        part._source = part._source_Q = None  # the next working set is cut from the whole again
        return Submatrix(
            part,
            rows=_places_in(self.rows, rows, part.rows),
            columns=_places_in(self.columns, columns, part.columns),
        )


def _places_in(whole: DeviceSpace, chosen: np.ndarray, part: DeviceSpace) -> Array:
    """For each place of a submatrix, the place in the whole, or −1."""
    return part.store(whole.place[whole.gpu.upload(chosen)], fill=-1)
