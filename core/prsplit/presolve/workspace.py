"""The LP while the rules change it, and the steps taken so far."""

from functools import cached_property

import numpy as np

from prsplit.model import LP, Vector
from prsplit.presolve.arithmetic import NEGLIGIBLE, ROUND_OFF, Index, Mask, cancel
from prsplit.presolve.matrix import Entries, Matrix
from prsplit.presolve.step import Step
from prsplit.runtime.clock import Clock


class Workspace:
    """A removed row is left free and a removed column at 0, so that products may include them."""

    def __init__(self, lp: LP, clock: Clock) -> None:
        self.matrix = Matrix(lp.A, clock)
        self.m, self.n = lp.A.shape
        self.c, self.offset = lp.c.copy(), lp.offset
        self.L, self.U, self.l, self.u = lp.L.copy(), lp.U.copy(), lp.l.copy(), lp.u.copy()
        self.steps: list[Step] = []
        self.lines = self.m + self.n  # rows and columns left
        self.last_run: dict[object, int] = {}  # for each rule, `lines` when it last began
        self.row_norm = self.matrix.signed @ np.array([1.0, -1.0]).repeat(self.n)
        # The absolute terms that went into each side and cost, which bound their round-off.
        self.side_terms = np.zeros(self.m)
        self._cost_terms = np.abs(lp.c)

    @cached_property
    def noise(self) -> Vector:
        """Two fixed pseudo-random numbers in [1, 2) for each row or column."""
        return 1.0 + np.random.default_rng(0).random((2, max(self.m, self.n)))

    def drop_rows(self, rows: Entries) -> None:
        self.matrix.drop_rows(rows)
        self.L[rows.ids], self.U[rows.ids] = -np.inf, np.inf
        self.lines -= rows.ids.size

    def drop_columns(self, columns: Entries) -> None:
        self.matrix.drop_columns(columns)
        self.l[columns.ids] = self.u[columns.ids] = self.c[columns.ids] = 0.0
        self.lines -= columns.ids.size

    def move_to_constants(self, columns: Entries, x: Vector) -> None:
        """Move these columns' terms at the values x into the sides and the offset."""
        if not x.any():
            return
        self.offset += float((self.c[columns.ids] * x).sum())
        rows, terms = columns.across, columns.value * x[columns.line]
        shift = np.bincount(rows, -terms)[rows].astype(np.float64, copy=False)
        self.L[rows], self.U[rows] = cancel(self.L[rows], shift), cancel(self.U[rows], shift)
        np.add.at(self.side_terms, rows, np.abs(terms))

    def add_costs(self, columns: Index, terms: Vector) -> None:
        np.add.at(self.c, columns, terms)
        np.add.at(self._cost_terms, columns, np.abs(terms))
        # Round-off left as a cost would make a free column look unbounded.
        self.c[columns[np.abs(self.c[columns]) < ROUND_OFF * self._cost_terms[columns]]] = 0.0

    def extreme_terms(self, rows: Entries, upward: Mask | bool) -> tuple[Vector, Vector]:
        """The bounds at which each entry's term is largest (or least), and those terms."""
        x = np.where((rows.value > 0) == upward, self.u[rows.across], self.l[rows.across])
        return x, rows.value * x

    def error(self, rows: Entries, terms: Vector, side: Vector) -> Vector:
        """A bound on the round-off in each row's sum of terms less its side."""
        return ROUND_OFF * (rows.sums(np.abs(terms)) + np.abs(side) + self.side_terms[rows.ids])

    def is_met(self, rows: Entries, margin: Vector, error: Vector, side: Vector) -> Mask:
        """Whether margin >= 0. A tie counts, unless huge terms have made its error matter."""
        harmless = error <= NEGLIGIBLE * (self.row_norm[rows.ids] + np.abs(side))
        return margin > np.where(harmless, np.nextafter(-error, -np.inf), error)

    def reduced(self) -> LP:
        rows, columns = self.matrix.row_alive, self.matrix.column_alive
        U, u = self.U[rows], self.u[columns]
        # Rounding one end of a very short interval to 0 can carry it past the other.
        L, l = np.minimum(self.L[rows], U), np.minimum(self.l[columns], u)
        return LP(self.c[columns], self.matrix.remaining(), L, U, l, u, self.offset)
