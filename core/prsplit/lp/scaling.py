"""Diagonal scaling: the LP in x̂ = x/s, with row i multiplied by rᵢ."""

from dataclasses import replace

import numpy as np

from prsplit.clock import Clock
from prsplit.lp.magnitudes import Magnitudes
from prsplit.model import LP, Point, Vector, with_entries

# Few passes serve, since rescaling does the fine work.
GEOMETRIC_SWEEPS, RUIZ_PASSES = 10, 5


class Scaling:
    def __init__(self, outer: LP, r: Vector, s: Vector) -> None:
        self.r, self.s = r, s
        A = outer.A
        entries = s[A.indices]
        entries *= A.data
        entries *= np.repeat(r, np.diff(A.indptr))
        self.lp = replace(outer, A=with_entries(A, entries))
        self.load(outer)

    def load(self, outer: LP) -> None:
        """Scale the vectors of an LP that has the same matrix."""
        r, s = self.r, self.s
        self.outer = outer
        L, U, l, u = outer.L * r, outer.U * r, outer.l / s, outer.u / s
        self.lp = replace(outer, A=self.lp.A, c=outer.c * s, L=L, U=U, l=l, u=u)

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x / self.s, y / self.r

    def undo(self, point: Point) -> Point:
        # A variable on a bound returns exactly to it.
        outer, x = self.outer, point.x
        x = np.where(x <= self.lp.l, outer.l, np.where(x >= self.lp.u, outer.u, x * self.s))
        return Point(x, point.y * self.r, point.z / self.s)

    def undo_primal_ray(self, dx: Vector) -> Vector:
        return dx * self.s

    def undo_dual_ray(self, dy: Vector) -> Vector:
        return dy * self.r


def equilibrate(lp: LP, clock: Clock) -> tuple[Vector, Vector]:
    """Row and column factors: a geometric stage, Ruiz's passes, then Pock and Chambolle's."""
    r, s = _geometric(lp, clock)
    magnitudes = Magnitudes(lp)
    for _ in range(RUIZ_PASSES):
        clock.poll()
        r, s = _divided(r, s, *magnitudes.largest(r, s))
    return pock_chambolle(magnitudes, r, s)


def pock_chambolle(magnitudes: Magnitudes, r: Vector, s: Vector) -> tuple[Vector, Vector]:
    """From any positive factors, factors that leave ‖A‖₂ ≤ 1."""
    return _divided(r, s, *magnitudes.sums(r, s))


def _divided(r: Vector, s: Vector, rows: Vector, columns: Vector) -> tuple[Vector, Vector]:
    rows[rows == 0] = columns[columns == 0] = 1.0
    return r / np.sqrt(rows), s / np.sqrt(columns)


def _geometric(lp: LP, clock: Clock) -> tuple[Vector, Vector]:
    """Curtis and Reid's factors, which bring Σ log²(rᵢ|aᵢⱼ|sⱼ) down, by alternating sweeps."""
    A, ranks = lp.A, lp.ranks
    m, n = A.shape
    logs = with_entries(A, np.abs(A.data))
    np.log(logs.data, out=logs.data)
    row_logs, column_logs = logs @ np.ones(n), ranks.sum(logs.T @ np.ones(m))
    pattern = logs
    pattern.data[:] = 1.0
    transposed = pattern.T
    row_count = np.maximum(np.diff(A.indptr), 1)
    column_count = np.maximum(ranks.sum(transposed @ np.ones(m)), 1)
    log_r, log_s = np.zeros(m), np.zeros(n)
    for _ in range(GEOMETRIC_SWEEPS):
        clock.poll()
        log_r = -(row_logs + pattern @ log_s) / row_count
        log_s = -(column_logs + ranks.sum(transposed @ log_r)) / column_count
    return np.exp(log_r), np.exp(log_s)
