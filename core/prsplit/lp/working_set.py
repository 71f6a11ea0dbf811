"""The LP on some of its rows and columns. The other columns stay fixed, and the other rows go."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from prsplit.model import LP, Point, Vector, dot, reduced_costs_at

Mask = NDArray[np.bool_]


class WorkingSet:
    def __init__(self, outer: LP, rows: Mask, columns: Mask, x: Vector) -> None:
        self._outer, self.rows, self.columns = outer, rows, columns
        fixed, self._fixed = np.where(columns, 0.0, x), x[~columns]
        A = outer.A if rows.all() else outer.A[np.flatnonzero(rows)]
        shift = A @ fixed
        self.lp = replace(
            outer,
            c=outer.c[columns],
            A=A if columns.all() else A[:, np.flatnonzero(columns)],
            L=outer.L[rows] - shift,
            U=outer.U[rows] - shift,
            l=outer.l[columns],
            u=outer.u[columns],
            offset=outer.offset + dot(outer.c, fixed),
        )

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x[self.columns], y[self.rows]

    def undo(self, point: Point) -> Point:
        x, y = self.undo_primal_ray(point.x), self.undo_dual_ray(point.y)
        x[~self.columns] = self._fixed
        z = reduced_costs_at(self._outer, x, y)
        z[self.columns] = point.z
        return Point(x, y, z)

    def undo_primal_ray(self, dx: Vector) -> Vector:
        return _spread(dx, self.columns)

    def undo_dual_ray(self, dy: Vector) -> Vector:
        return _spread(dy, self.rows)


def _spread(values: Vector, where: Mask) -> Vector:
    whole = np.zeros(where.size)
    whole[where] = values
    return whole
