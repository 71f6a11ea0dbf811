"""The factorised step of method/factorized.py on the CPU.

The slacks become columns of [A −I], on which every row is an equation and the sweeps are those of
the paper's step. Only ȳ differs, which comes from QDLDL's factor of the KKT matrix:

    ȳ = y + G⁻¹(b − A(2x̄ − x))/σ,      G = A s² Aᵀ + δ·its diagonal
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import qdldl
import scipy.sparse as sp

from prsplit.backends.cpu.fill import Fill, predict_fill
from prsplit.backends.cpu.iterates import CpuIterates
from prsplit.backends.cpu.kernels import BASE, CANDIDATE, PRODUCT, REFLECTION, SCALE
from prsplit.backends.cpu.matrix import CpuMatrix
from prsplit.backends.cpu.sweeps import MULTIPLY, ROWS, SOLVE, Sweep
from prsplit.backends.cpu.triangular import Factor, mark_ancestors
from prsplit.method.protocol import Candidate, LoadedLP, Scheme, Sums, step_work
from prsplit.model import LP, Point, Vector, dot, with_entries
from prsplit.runtime.clock import Clock

# δ bounds the step where rows are dependent, and does little else. It grows by this factor whenever
# a pivot has the wrong sign, up to a last value.
FIRST_DELTA, DELTA_GROWTH, LAST_DELTA = 1e-13, 100.0, 1e-4
# A factorisation cannot be interrupted, so it must take well under a second.
MOST_OPERATIONS, MOST_ENTRIES = 3e8, 3e6
# A column longer than this would fill AAᵀ, so the ordering eliminates it late.
_DENSE = 30
# Above this, other steps gain from threads and the triangular solves do not. The rule goes by size,
# not by the threads at hand, so that their number does not change the iterates.
_THREADED_WORK = 100_000
# Python's part of a check and of a new metric, in nonzeros.
_CHECK_WORK, _METRIC_WORK = 4e5, 1e6


@dataclass(frozen=True)
class CpuFactorization:
    A: sp.csr_array
    matrix: CpuMatrix
    work: float
    refactor_work: float

    def iterates(self, lp: LoadedLP, scheme: Scheme, clock: Clock) -> "FactorizedIterates":
        return FactorizedIterates(self.A, self.matrix, lp, scheme, clock)


def plan_factorization(
    A: sp.csr_array, matrix: CpuMatrix, most_work: float
) -> CpuFactorization | None:
    work = step_work(A.shape[0], A.shape[1], A.nnz)
    threaded = work > _THREADED_WORK

    def cost(fill: float) -> float:
        # The products are in double precision, and the solves use no vector instructions.
        return 2 * work + 3 * fill * (2 if threaded else 1)

    length = np.bincount(A.indices).astype(np.float64)
    normal_entries = float(np.where(length > _DENSE, length, length * (length + 1) / 2).sum())
    if not 0 < A.nnz <= MOST_ENTRIES or normal_entries > min(MOST_ENTRIES, most_work):
        return None
    # Ordering a large, crowded matrix can take seconds, and its factor has been well above AAᵀ.
    if threaded and cost(1.4 * normal_entries) > most_work:
        return None
    fill: Fill = predict_fill(_kkt(A))
    step = cost(max(fill.nonzeros - A.nnz / 2, A.nnz / 2))
    refactor = (3 * fill.operations + 60 * fill.nonzeros) * (2 if threaded else 1) + _METRIC_WORK
    if fill.operations > MOST_OPERATIONS or step + refactor / 500 > most_work:
        return None
    return CpuFactorization(A, matrix, step + _CHECK_WORK / 32, refactor)


def _kkt(A: sp.csr_array) -> sp.csc_array:
    """The upper triangle of [I Aᵀ; A I]. Each column ends with its diagonal entry."""
    m, n = A.shape
    ends = A.indptr[1:]
    indices, data = np.insert(A.indices, ends, np.arange(n, n + m)), np.insert(A.data, ends, 1.0)
    indptr = np.concatenate([np.arange(n), A.indptr + np.arange(n, n + m + 1)])
    arrays = np.append(np.ones(n), data), np.append(np.arange(n), indices), indptr
    return sp.csc_array(arrays, (n + m, n + m))


class _Equations(CpuIterates):
    """On an LP of equations."""

    def __init__(self, A: CpuMatrix, lp: LoadedLP, scheme: Scheme) -> None:
        super().__init__(A, lp, scheme._replace(mixed_precision=False))
        self.delta = FIRST_DELTA
        step_x, step_y = self._step
        solve = Sweep(SOLVE, ROWS)
        self._step = step_x, Sweep(MULTIPLY, ROWS, step_y.gathers, PRODUCT), solve, step_y
        *before, rows, columns = self._measure
        self._measure = *before, Sweep(MULTIPLY, ROWS, (REFLECTION,), PRODUCT), solve, rows, columns

    def set_factor(self, factor: Factor) -> None:
        self._factor = factor

    def measure(self, candidate: Candidate) -> Sums:
        sums, s2 = super().measure(candidate), self._x[SCALE]
        y, (_, anchor) = self._y[CANDIDATE], self.anchor()
        step, move = (self._A.transposed_times(y - other) for other in (self._y[BASE], anchor))
        # ξ̄ satisfies the equations, so it is the better guess wherever x̄ is off its bounds.
        self.xi = self._x[REFLECTION] + self._sigma * self._lam * s2 * step
        return sums._replace(
            step_y=dot(step, step * s2) + self.delta * sums.step_y,
            move_y=dot(move, move * s2) + self.delta * sums.move_y,
        )


class FactorizedIterates:
    """Its points are in the spaces of `matrix`, and have no slacks."""

    def __init__(
        self, A: sp.csr_array, matrix: CpuMatrix, lp: LoadedLP, scheme: Scheme, clock: Clock
    ) -> None:
        self._A, self._matrix, self._lp = A, matrix, lp
        self._squares, self._kkt = with_entries(A, A.data**2), _kkt(A)
        self._solver: qdldl.Solver | None = None
        rows, columns, (m, n) = matrix.rows, matrix.columns, A.shape
        L, U = rows.get(lp.L), rows.get(lp.U)
        slacks = self._slacks = np.flatnonzero(L < U)
        minus_I = (np.full(slacks.size, -1.0), slacks, np.arange(slacks.size + 1))
        wide = sp.hstack([A, sp.csc_array(minus_I, (m, slacks.size)).tocsr()], format="csr")
        self._wide = CpuMatrix(wide, wide.T, matrix.team, clock)
        b = np.where(L < U, 0.0, L)
        c = np.append(columns.get(lp.c), np.zeros(slacks.size))
        l, u = np.append(columns.get(lp.l), L[slacks]), np.append(columns.get(lp.u), U[slacks])
        equations = LoadedLP.of(LP(c=c, A=wide, L=b, U=b, l=l, u=u), self._wide)
        self._equations = _Equations(self._wide, equations, scheme)
        # Where each place of `matrix` finds its column, its row and its slack; −1 finds a zero.
        self._column = columns.put(self._wide.columns.place[:n], fill=-1)
        self._row = rows.put(self._wide.rows.place, fill=-1)
        self._slack = np.full(rows.size, -1)
        self._slack[rows.place[slacks]] = self._wide.columns.place[n:]
        self.restart, self.run = self._equations.restart, self._equations.run

    def start(self, x: Vector, y: Vector) -> None:
        lp, Ax = self._lp, self._matrix.times(x)
        a = np.where(y > 0, lp.L, np.where(y < 0, lp.U, np.clip(Ax, lp.L, lp.U)))
        self._equations.start(
            self._with_slacks(x, a), self._wide.rows.put(self._matrix.rows.get(y))
        )
        self._point = Point(x, y, np.zeros_like(x))

    def set_metric(self, s2: Vector, r2: Vector) -> None:
        tau, kappa = self._matrix.columns.get(s2), np.zeros(self._A.shape[0])
        kappa[self._slacks] = 1 / self._matrix.rows.get(r2)[self._slacks]
        diagonal = self._squares @ tau + kappa
        diagonal[diagonal == 0] = 1.0
        equations = self._equations
        while (factor := self._factorize(tau, kappa + equations.delta * diagonal)) is None:
            equations.delta *= DELTA_GROWTH
            if equations.delta > LAST_DELTA:
                diagonal[:] = math.nan
                break
        else:
            equations.set_factor(factor)
        equations.set_metric(
            self._with_slacks(s2, 1 / r2, fill=1.0), self._wide.rows.put(1 / diagonal, fill=1.0)
        )

    def measure(self, candidate: Candidate) -> Sums:
        sums, lp = self._equations.measure(candidate), self._lp
        x_bar, y_bar, z_bar = self._equations.point()
        x, z = x_bar[self._column], z_bar[self._column]
        inside = (lp.l < x) & (x < lp.u)
        np.copyto(x, np.clip(self._equations.xi[self._column], lp.l, lp.u), where=inside)
        # A slack's reduced cost is its row's dual, with the right sign, and 0 off the row's sides.
        self._point = Point(x, np.where(self._slack < 0, y_bar[self._row], z_bar[self._slack]), z)
        return sums

    def point(self) -> Point:
        return self._point

    def activities(self) -> Vector:
        return self._matrix.times(self._point.x)

    def base(self) -> tuple[Vector, Vector]:
        x, y = self._equations.base()
        return x[self._column], y[self._row]

    def anchor(self) -> tuple[Vector, Vector]:
        x, y = self._equations.anchor()
        return x[self._column], y[self._row]

    def repeat(self, rule: Callable[[], None]) -> None:
        rule()

    def _with_slacks(self, columns: Vector, rows: Vector, fill: float = 0.0) -> Vector:
        both = self._matrix.columns.get(columns), self._matrix.rows.get(rows)[self._slacks]
        return self._wide.columns.put(np.concatenate(both), fill)

    def _factorize(self, tau: Vector, kappa: Vector) -> Factor | None:
        """None if round-off has given a pivot the wrong sign. Only the first call orders."""
        K, n = self._kkt, tau.size
        K.data[K.indptr[1:] - 1] = np.concatenate([1 / tau, -kappa])
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(K, upper=True)
            else:
                self._solver.update(K, upper=True)
        except (RuntimeError, ValueError):  # a pivot cancelled to zero
            return None
        L, pivots, order = self._solver.factors()
        is_row = order >= n
        if not np.all(np.where(is_row, pivots < 0, pivots > 0)):
            return None
        start, index = L.indptr.astype(np.uint64), L.indices.astype(np.uint32)
        place = np.append(np.full(n, -1), self._wide.rows.place)[order]
        mark_ancestors(start, index, is_row)
        needed = np.flatnonzero(is_row).astype(np.uint32)
        return Factor(start, index, L.data, 1 / pivots, place, needed, np.zeros(order.size))
