"""The exact y-step, for LPs whose rows are all equations.

It is Algorithm 1 with T₁ = σδI in place of σ(λI − AAᵀ), so that

    ȳ = y + (AAᵀ + δI)⁻¹(b − A(2x̄ − x))/σ.

This is the usual step with λI replaced by λG, G = AAᵀ + δI, so this back end reports lengths in y
in G's norm, and λ = 1 serves.
"""

import numpy as np
import qdldl
import scipy.sparse as sp

from prsplit.backends.cpu import sweeps
from prsplit.backends.cpu.backend import CpuBackend
from prsplit.backends.cpu.layout import ANCHOR, CANDIDATE, PRODUCT, SENT
from prsplit.backends.cpu.triangular import Factor
from prsplit.backends.protocol import Candidate, Scheme, Sums
from prsplit.model import square
from prsplit.runtime.clock import Clock

# Against rows of unit length: it bounds the step where rows are dependent, and little else.
DELTA = 1e-11
# Longer columns would fill AAᵀ, so they stay beside it as unknowns of their own.
DENSE = 30


def normal_size(A: sp.csr_array) -> float:
    """An upper bound on the entries of `normal_matrix`, without forming it."""
    length = np.bincount(A.indices).astype(np.float64)
    return float(np.where(length > DENSE, length, length * (length + 1) / 2).sum())


def normal_matrix(A: sp.csr_array) -> sp.csc_array:
    """The upper triangle of [BBᵀ + δI, D; Dᵀ, −I], for A's sparse columns B and dense ones D."""
    dense = np.bincount(A.indices, minlength=A.shape[1]) > DENSE
    B = A[:, ~dense] if dense.any() else A
    K = B @ B.T + DELTA * sp.eye_array(A.shape[0], format="csr")
    if dense.any():
        K = sp.block_array([[K, A[:, dense]], [None, -sp.eye_array(dense.sum())]])
    return sp.triu(K, format="csc")


class Breakdown(Exception):
    """Round-off has spoilt the factorisation."""


class ExactBackend(CpuBackend):
    _solve = (sweeps.MULTIPLY_REFLECTION, sweeps.SOLVE)
    _step = (sweeps.STEP_X, *_solve, sweeps.STEP_Y)
    _measure = (
        *(sweeps.BASE_Y, sweeps.CANDIDATE_X, sweeps.MULTIPLY_ROWS, sweeps.SOLVE),
        *(sweeps.MEASURE_ROWS, sweeps.MEASURE_COLUMNS),
    )

    def __init__(self, A: sp.csr_array, scheme: Scheme, threads: int | None, clock: Clock) -> None:
        super().__init__(A, scheme._replace(mixed_precision=False), threads, clock)
        clock.poll()
        try:
            L, pivots, order = qdldl.Solver(normal_matrix(A), upper=True).factors()
        except (RuntimeError, ValueError) as error:  # a pivot cancelled to zero
            raise Breakdown from error
        slot = np.full(order.size, -1, np.int64)
        slot[: A.shape[0]] = self._row_slot
        start, index = L.indptr.astype(np.uint64), L.indices.astype(np.uint32)
        self._factor = Factor(start, index, L.data, 1 / pivots, slot[order], np.zeros(order.size))

    def measure(self, candidate: Candidate) -> Sums:
        sums = super().measure(candidate)
        step = float(self._columns.sums[:, 7].sum())
        self._y[SENT] = self._y[CANDIDATE] - self._y[ANCHOR]
        self._execute(sweeps.program((sweeps.MULTIPLY_COLUMNS,)))
        move = square(self._x[PRODUCT])
        return sums._replace(step_y=step + DELTA * sums.step_y, move_y=move + DELTA * sums.move_y)
