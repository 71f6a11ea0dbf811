"""The `Backend` on the CPU."""

import scipy.sparse as sp

from prsplit.backends.cpu.matrix import CpuMatrix
from prsplit.backends.cpu.team import Team
from prsplit.backends.split import split
from prsplit.backends.submatrix import Divisible
from prsplit.cones import Cones
from prsplit.method.protocol import Source, step_work
from prsplit.runtime.clock import Clock

# A submatrix costs about this many steps on the whole, and this many nonzeros in Python.
_REBUILD_STEPS, _REBUILD_WORK = 40, 2e6


class CpuBackend(CpuMatrix, Divisible):
    def __init__(
        self,
        A: sp.csr_array,
        team: Team,
        clock: Clock,
        Q: sp.csr_array | None = None,
        cones: Cones | None = None,
    ) -> None:
        super().__init__(A, A.T, team, clock, split(Q), cones)
        self._source, self._on = Source(A, Q, cones), team
        self.work = step_work(A.shape[0], A.shape[1], A.nnz + self.coupling_work)
        self.work += 0.0 if self.K is None else self.K.work
        self.rebuild_steps = _REBUILD_STEPS + _REBUILD_WORK / self.work

    @property
    def on_host(self) -> Source | None:
        return self._source
