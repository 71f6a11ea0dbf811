"""The factorised step of method/factorized.py on the CPU, and what it would cost."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numba import boolean, float64, int64, types, uint32
from numpy.typing import NDArray

from prsplit.backends.cpu.fill import predict_fill
from prsplit.backends.cpu.ldl import FACTOR, LDL, Factor, solve
from prsplit.backends.cpu.matrix import CpuMatrix
from prsplit.method.protocol import Epoch, Scheme, step_work
from prsplit.model import Vector
from prsplit.runtime.clock import Clock
from prsplit.runtime.jit import kernel, reads

# A row's step is at least this share of Σ aⱼ²/(1/τⱼ + Qⱼⱼ). If the row is eliminated first, a
# smaller one would swamp its columns' pivots.
ROW_FLOOR = 1e-13
# A free column that is eliminated after its rows swamps nothing, so its step may be this much
# longer. Nearly parallel columns then do no harm.
LATE_FREE = 1e10
# QDLDL's own factorisation cannot be interrupted, so it must take well under a second.
MOST_OPERATIONS, MOST_ENTRIES = 3e8, 3e6
# A column longer than this would fill AAᵀ, so the ordering eliminates it late.
_DENSE = 30
# Ordering a large matrix can take seconds if AAᵀ has this many times a step's work in entries.
_CROWDED = 2.2
# Above this, other steps gain from threads and the factor does not. The rule goes by size, not by
# the threads at hand, so that their number does not change the iterates.
_THREADED_WORK = 100_000


@dataclass(frozen=True)
class CpuFactorization:
    upper: sp.csc_array
    matrix: CpuMatrix
    work: float
    refactor_work: float

    def kkt(self) -> "CpuKKT":
        return CpuKKT(self.upper, self.matrix.columns.size)


def plan_factorization(
    A: sp.csr_array, matrix: CpuMatrix, most_work: float, Q: sp.csr_array | None = None
) -> CpuFactorization | None:
    (m, n), entries = A.shape, A.nnz + (0 if Q is None else Q.nnz)
    work = step_work(m, n, entries)
    slowness = 2 if work > _THREADED_WORK else 1
    length = np.bincount(A.indices).astype(np.float64)
    normal_entries = float(np.where(length > _DENSE, length, length * (length + 1) / 2).sum())
    if not 0 < entries <= MOST_ENTRIES or normal_entries > min(MOST_ENTRIES, most_work):
        return None
    if slowness > 1 and normal_entries > _CROWDED * work:
        return None
    upper = _upper_triangle(A, Q, matrix)
    fill = predict_fill(upper, MOST_OPERATIONS)
    # The solves are in double precision, and use few vector instructions.
    step = slowness * (3 * fill.nonzeros + 12 * (m + n))
    refactor = slowness * (1.5 * fill.operations + 15 * fill.nonzeros + 200 * (m + n))
    if fill.operations > MOST_OPERATIONS or step + refactor / 500 > most_work:
        return None
    return CpuFactorization(upper, matrix, step, refactor)


def _upper_triangle(A: sp.csr_array, Q: sp.csr_array | None, matrix: CpuMatrix) -> sp.csc_array:
    """Of [Q Aᵀ; A 0] in the places of `matrix`. Each column ends with its diagonal entry."""
    columns, rows = matrix.columns.place, matrix.columns.size + matrix.rows.place
    places, entries = np.arange(matrix.columns.size + matrix.rows.size), A.tocoo()
    parts = [(np.zeros(places.size), places, places)]
    parts.append((entries.data, columns[entries.col], rows[entries.row]))
    if Q is not None:
        entries = Q.tocoo()
        i, j = columns[entries.row], columns[entries.col]
        parts.append((entries.data[i <= j], i[i <= j], j[i <= j]))
    data, i, j = map(np.concatenate, zip(*parts, strict=True))
    return sp.csc_array((data, (i, j)), (places.size, places.size))


class CpuKKT:
    """The `KKT` of method/protocol.py, with n places for the columns."""

    def __init__(self, upper: sp.csc_array, n: int) -> None:
        self._ldl, self._n = LDL(upper), n
        self._position = position = self._ldl.position.astype(np.uint32)
        self._squares, self._Q_diagonal = upper[:n, n:].T.power(2), upper.diagonal()[:n]
        entries = self._squares.tocoo()
        rows_before = np.sign(position[entries.col].astype(float) - position[n + entries.row])
        self._late = np.bincount(entries.col, rows_before, n) > 0
        self._work = np.zeros(position.size)

    def factorize(self, D: Vector, free: NDArray, clock: Clock) -> Vector:
        n = self._n
        floor = ROW_FLOOR * (self._squares @ (1 / (1 / D[:n] + self._Q_diagonal)))
        kappa = np.maximum(D[n:], floor)
        kappa += kappa == 0  # an empty equation
        tau = np.where(free[:n] & self._late, LATE_FREE * D[:n], D[:n])
        self._diagonal = self._ldl.factorize(np.concatenate([1 / tau, -kappa]), clock)
        return np.concatenate([1 / self._diagonal[:n], -self._diagonal[n:]])

    def run(self, epoch: Epoch, scheme: Scheme, t: int, steps: int) -> None:
        arrays = epoch, self._diagonal, self._position, self._ldl.factor, self._work
        _run(self._n, float(scheme.rho), scheme.halpern, t, steps, *arrays)

    def step_from(self, epoch: Epoch) -> Vector:
        self.run(epoch._replace(memory=np.zeros_like(epoch.s)), Scheme(1.0, False, False), 0, 1)
        return self._work[self._position]


@kernel(
    *(int64, float64, boolean, int64, int64, types.NamedUniTuple(float64[::1], 5, Epoch)),
    *(reads(float64), reads(uint32), FACTOR, float64[::1]),
)
def _run(
    n: int,
    rho: float,
    halpern: bool,
    t: int,
    steps: int,
    epoch: Epoch,
    diagonal: NDArray,
    position: NDArray,
    factor: Factor,
    work: NDArray,
) -> None:
    """`diagonal` is 1/τ and −κ."""
    s, held, lower, upper, memory = epoch
    for step in range(t, t + steps):
        for k in range(s.size):
            reflection = 2 * min(max(s[k] - held[k], lower[k]), upper[k]) - s[k]
            work[position[k]] = reflection * diagonal[k] if k < n else reflection
        solve(factor, work)
        pull = 1 / (step + 2)
        for k in range(s.size):
            v, solved = min(max(s[k] - held[k], lower[k]), upper[k]), work[position[k]]
            move = solved - v if k < n else v - s[k] - diagonal[k] * solved
            if halpern:
                s[k] += rho * move + pull * (memory[k] - s[k] - rho * move)
            else:
                memory[k] += s[k] + move
                s[k] += rho * move
