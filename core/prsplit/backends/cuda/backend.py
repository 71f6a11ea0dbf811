"""The `Backend` on one GPU."""

import math

import scipy.sparse as sp

from prsplit.backends.cuda.gpu import Gpu
from prsplit.backends.cuda.matrix import CudaMatrix
from prsplit.backends.cuda.sweeper import CudaSweeper
from prsplit.backends.split import split
from prsplit.backends.submatrix import Divisible
from prsplit.cones import Cones
from prsplit.method.protocol import Source
from prsplit.method.sweeps import Named
from prsplit.runtime.clock import Clock

# Both are estimates from bandwidths, not measurements. A step of less work than this takes as long
# as its two launches, so a smaller matrix would not make it faster.
LAUNCH_WORK = 2e6
# The host cuts out a submatrix and sends it, at about this many times a step's time per nonzero.
REBUILD_STEPS = 500


class SweptMatrix(CudaMatrix):
    """All that an MPI rank needs of a back end."""

    def sweeper(self, columns: Named, rows: Named) -> CudaSweeper:
        return CudaSweeper(self, columns, rows)


class CudaBackend(SweptMatrix, Divisible):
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
        self._source, self._on = Source(A, Q, cones), gpu
        gain = 1 - LAUNCH_WORK / self.work  # the share of a step that a working set could save
        self.rebuild_steps = REBUILD_STEPS / gain if gain > 0 else math.inf
