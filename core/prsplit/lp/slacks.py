"""Equations only: each other row L ≤ aᵀx ≤ U becomes aᵀx − s = 0 with L ≤ s ≤ U."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from prsplit.model import LP, Point, Vector, clip_to_signs


class Slacks:
    def __init__(self, outer: LP) -> None:
        self._outer, self._n = outer, outer.A.shape[1]
        rows = self.rows = np.flatnonzero(outer.L < outer.U)
        entries = (np.full(rows.size, -1.0), (rows, np.arange(rows.size)))
        slacks = sp.csr_array(entries, shape=(outer.A.shape[0], rows.size))
        b = np.where(outer.L < outer.U, 0.0, outer.L)
        self.lp = replace(
            outer,
            c=np.concatenate([outer.c, np.zeros(rows.size)]),
            A=sp.hstack([outer.A, slacks], format="csr"),
            L=b,
            U=b,
            l=np.concatenate([outer.l, outer.L[rows]]),
            u=np.concatenate([outer.u, outer.U[rows]]),
        )

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        outer, rows = self._outer, self.rows
        L, U = outer.L[rows], outer.U[rows]
        s = np.where(y[rows] > 0, L, np.where(y[rows] < 0, U, np.clip((outer.A @ x)[rows], L, U)))
        return np.concatenate([x, s]), y

    def undo(self, point: Point) -> Point:
        # A slack's reduced cost is its row's dual, with the right sign, and 0 off the row's sides.
        y = point.y.copy()
        y[self.rows] = point.z[self._n :]
        return Point(point.x[: self._n], y, point.z[: self._n])

    def undo_primal_ray(self, dx: Vector) -> Vector:
        return dx[: self._n]

    def undo_dual_ray(self, dy: Vector) -> Vector:
        return clip_to_signs(dy, self._outer.L, self._outer.U)
