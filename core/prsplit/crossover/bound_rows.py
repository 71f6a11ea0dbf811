"""Rows with one entry go to HiGHS as bounds, and get their statuses afterwards.

Some modelling tools write every bound as a row, and HiGHS then takes many times as long to build a
first basis. Presolve has this reduction too, but it cannot undo a basis.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from prsplit.data import Point, ProblemData, Vector
from prsplit.result import Basis


class BoundRows:
    """`data` is the outer problem without those rows."""

    def __init__(self, outer: ProblemData) -> None:
        A = outer.A
        self._outer, self._kept = outer, np.diff(A.indptr) != 1
        rows = self._rows = np.flatnonzero(~self._kept)
        self._columns, self._entries = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        sides = outer.L[rows] / self._entries, outer.U[rows] / self._entries
        self._lower, self._upper = np.minimum(*sides), np.maximum(*sides)
        l, u = outer.l.copy(), outer.u.copy()
        np.maximum.at(l, self._columns, self._lower)
        np.minimum.at(u, self._columns, self._upper)
        self._tightest = {"lower": l, "upper": u}
        L, U = outer.L[self._kept], outer.U[self._kept]
        # Dividing can make bounds cross by round-off. Any more than that fails the vertex's test.
        self.data = replace(outer, A=A[self._kept], L=L, U=U, l=np.minimum(l, u), u=u)

    def apply(self, point: Point) -> Point:
        x, y, z = point
        prices = np.bincount(self._columns, self._entries * y[self._rows], minlength=x.size)
        return Point(np.clip(x, self.data.l, self.data.u), y[self._kept], z + prices)

    def undo(self, point: Point, basis: Basis) -> tuple[Point, Basis]:
        """A column that a row holds becomes basic, and that row takes over its price."""
        outer, columns = self._outer, basis.columns.copy()
        rows, y = np.full(outer.L.size, "basic"), np.zeros_like(outer.L)
        rows[self._kept], y[self._kept] = basis.rows, point.y
        for side, other, own, theirs in (
            ("lower", "upper", outer.l, self._lower),
            ("upper", "lower", outer.u, self._upper),
        ):
            k = self._holding(basis.columns == side, self._tightest[side], own, theirs)
            i, j, entries = self._rows[k], self._columns[k], self._entries[k]
            columns[j], rows[i] = "basic", np.where(entries > 0, side, other)
            y[i] = point.z[j] / entries
        return point._replace(y=y), Basis(columns, rows)

    def _holding(self, held: NDArray, tightest: Vector, own: Vector, theirs: Vector) -> NDArray:
        """For each held column whose own bound is looser, the first of its tightest rows."""
        j = self._columns
        candidates = np.flatnonzero((held & (tightest != own))[j] & (theirs == tightest[j]))
        return candidates[np.unique(j[candidates], return_index=True)[1]]
