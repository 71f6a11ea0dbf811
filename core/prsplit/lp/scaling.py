"""Diagonal scaling: the LP in x̂ = x/s, with row i multiplied by rᵢ."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numba import float64
from numpy.typing import NDArray

from prsplit.lp.magnitudes import Magnitudes
from prsplit.model import LP, Point, Vector, with_entries
from prsplit.runtime.clock import Clock
from prsplit.runtime.jit import CSR, csr_arrays, kernel, reads

# Few passes serve, since rescaling does the fine work.
GEOMETRIC_SWEEPS, RUIZ_PASSES = 10, 5


class Scaling:
    """Holds only the factors: the back end has the one scaled copy that lasts."""

    def __init__(self, outer: LP, r: Vector, s: Vector) -> None:
        self.outer, self.r, self.s = outer, r, s

    @property
    def lp(self) -> LP:
        return replace(self.vectors(), A=self.matrix())

    def matrix(self) -> sp.csr_array:
        A = self.outer.A
        entries = np.empty(A.nnz)
        _scale(*csr_arrays(A), self.r, self.s, entries)
        return with_entries(A, entries)

    def vectors(self) -> LP:
        """The scaled costs and bounds, beside the outer matrix."""
        lp, r, s = self.outer, self.r, self.s
        return replace(lp, c=lp.c * s, L=lp.L * r, U=lp.U * r, l=lp.l / s, u=lp.u / s)

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x / self.s, y / self.r

    def undo(self, point: Point) -> Point:
        # A variable on a bound returns exactly to it.
        outer, s = self.outer, self.s
        x = point.x * s
        np.copyto(x, outer.u, where=point.x >= outer.u / s)
        np.copyto(x, outer.l, where=point.x <= outer.l / s)
        return Point(x, point.y * self.r, point.z / s)

    def undo_primal_ray(self, dx: Vector) -> Vector:
        return dx * self.s

    def undo_dual_ray(self, dy: Vector) -> Vector:
        return dy * self.r


def equilibrate(lp: LP, clock: Clock) -> tuple[Vector, Vector]:
    """Row and column factors: a geometric stage, Ruiz's passes, then Pock and Chambolle's."""
    magnitudes, r, s = Magnitudes(lp), np.ones(lp.L.size), np.ones(lp.c.size)
    # Networks and covering problems have only ±1, which the first two stages leave as it is.
    if lp.ranks.total(bool(np.any((lp.A.data != 1) & (lp.A.data != -1)))):
        r, s = _geometric(lp, clock)
        for _ in range(RUIZ_PASSES):
            clock.poll()
            r, s = _divided(r, s, *magnitudes.largest(r, s))
    return pock_chambolle(magnitudes, r, s)


def pock_chambolle(magnitudes: Magnitudes, r: Vector, s: Vector) -> tuple[Vector, Vector]:
    """From any positive factors, factors that leave ‖A‖₂ ≤ 1."""
    return _divided(r, s, *magnitudes.sums(r, s))


def _divided(r: Vector, s: Vector, rows: Vector, columns: Vector) -> tuple[Vector, Vector]:
    """In the memory of `rows` and `columns`."""
    for factors, sizes in ((r, rows), (s, columns)):
        sizes[sizes == 0] = 1.0
        np.divide(factors, np.sqrt(sizes, out=sizes), out=sizes)
    return rows, columns


def _geometric(lp: LP, clock: Clock) -> tuple[Vector, Vector]:
    """Curtis and Reid's factors, which bring Σ log²(rᵢ|aᵢⱼ|sⱼ) down, by alternating sweeps."""
    A, ranks = lp.A, lp.ranks
    m, n = A.shape
    logs = with_entries(A, np.abs(A.data))
    np.log(logs.data, out=logs.data)
    row_logs, column_logs = logs @ np.ones(n), ranks.sum(logs.T @ np.ones(m))
    logs.data[:] = 1.0
    minus_count = -np.maximum(ranks.sum(logs.T @ np.ones(m)), 1)
    del logs
    arrays, log_r, log_s, sums = csr_arrays(A), np.zeros(m), np.zeros(n), np.empty(n)
    for _ in range(GEOMETRIC_SWEEPS):
        clock.poll()
        sums[:] = 0.0
        _sweep_rows(*arrays, row_logs, log_s, log_r, sums)
        np.add(column_logs, ranks.sum(sums), out=log_s)
        log_s /= minus_count
    return np.exp(log_r), np.exp(log_s)


@kernel(*CSR, reads(float64), reads(float64), float64[::1], float64[::1])
def _sweep_rows(
    indptr: NDArray,
    indices: NDArray,
    _: NDArray,
    row_logs: Vector,
    log_s: Vector,
    log_r: Vector,
    sums: Vector,
) -> None:
    """The best log r for this log s, and its sum over each column."""
    for i in range(log_r.size):
        first, last, total = indptr[i], indptr[i + 1], 0.0
        for k in range(first, last):
            total += log_s[indices[k]]
        log_r[i] = best = -(row_logs[i] + total) / max(float(last - first), 1.0)
        for k in range(first, last):
            sums[indices[k]] += best


@kernel(*CSR, reads(float64), reads(float64), float64[::1])
def _scale(
    indptr: NDArray, indices: NDArray, data: NDArray, r: Vector, s: Vector, entries: Vector
) -> None:
    for i in range(r.size):
        for k in range(indptr[i], indptr[i + 1]):
            entries[k] = s[indices[k]] * data[k] * r[i]
