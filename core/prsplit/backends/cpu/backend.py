"""The `Backend` on the CPU."""

import numpy as np
import scipy.sparse as sp

from prsplit.backends.cpu.iterates import CpuIterates
from prsplit.backends.cpu.matrix import CpuMatrix
from prsplit.backends.cpu.team import Team
from prsplit.backends.split import split
from prsplit.backends.submatrix import places_in, principal, submatrix
from prsplit.cones import Cones
from prsplit.method.protocol import Array, LoadedLP, Scheme, Source, Submatrix, step_work
from prsplit.runtime.clock import Clock

# A submatrix costs about this many steps on the whole, and this many nonzeros in Python.
_REBUILD_STEPS, _REBUILD_WORK = 40, 2e6


class CpuBackend(CpuMatrix):
    def __init__(
        self,
        A: sp.csr_array,
        team: Team,
        clock: Clock,
        Q: sp.csr_array | None = None,
        cones: Cones | None = None,
    ) -> None:
        super().__init__(A, A.T, team, clock, split(Q), cones)
        self.on_host: Source | None = Source(A, Q, cones)
        self.work = step_work(A.shape[0], A.shape[1], A.nnz + self.coupling_work)
        self.work += 0.0 if self.K is None else self.K.work
        self.rebuild_steps = _REBUILD_STEPS + _REBUILD_WORK / self.work

    def iterates(self, lp: LoadedLP, scheme: Scheme) -> CpuIterates:
        return CpuIterates(self, lp, scheme)

    def submatrix(self, rows: Array, columns: Array, clock: Clock) -> Submatrix:
        assert self.on_host is not None
        A, Q, cones = self.on_host
        rows, columns = (
            np.flatnonzero(self.rows.get(rows)),
            np.flatnonzero(self.columns.get(columns)),
        )
        A, Q = submatrix(A, rows, columns), principal(Q, columns)
        part = CpuBackend(A, self.team, clock, Q, cones)
        part.on_host = None  # the next working set is cut from the whole again
        return Submatrix(
            part,
            rows=places_in(self.rows, rows, part.rows),
            columns=places_in(self.columns, columns, part.columns),
        )
