"""A column whose value is known moves into the sides, the costs and the offset."""

from dataclasses import dataclass, replace

import numpy as np

from prsplit.data import Index, Vector
from prsplit.transforms.presolve.arithmetic import Mask, where
from prsplit.transforms.presolve.draft import Draft
from prsplit.transforms.presolve.matrix import Entries
from prsplit.transforms.presolve.reduction import Reduction


@dataclass(frozen=True)
class FixedColumns(Reduction):
    columns: Entries
    x: Vector
    c: Vector
    at_lower: Mask
    at_upper: Mask
    rows_of_Q: Entries | None  # without the columns that went before, whose terms are in c

    def linearized_at(self, x: Vector) -> Reduction:
        return self if self.rows_of_Q is None else replace(self, c=self.c + self.rows_of_Q.dot(x))

    def undo_primal(self, x: Vector, ray: bool) -> None:
        if not ray:
            x[self.columns.ids] = self.x

    def undo_dual(self, y: Vector, z: Vector, ray: bool) -> None:
        cost = (0.0 if ray else self.c) - self.columns.dot(y)
        # An inexact y must not price a bound that x is far from.
        allowed = np.where(cost > 0, self.at_lower, self.at_upper)
        z[self.columns.ids] = np.where(allowed, cost, 0.0)


def fix(w: Draft, ids: Index, values: Vector) -> None:
    """Remove columns at values that some optimum has, if there is an optimum."""
    for columns, x in w.matrix.columns_with(ids, values):
        j, of_Q = columns.ids, w.live_rows_of_Q(columns.ids)
        rows = None if of_Q is None else Entries(j, of_Q.tocoo().row, of_Q.indices, of_Q.data)
        w.reductions.append(
            FixedColumns(columns.packed(), x, w.c[j], x == w.l[j], x == w.u[j], rows)
        )
        w.move_to_constants(columns, x)
        if of_Q is not None:
            w.move_products_to_costs(j, x, of_Q)
        w.drop_columns(columns.ids, columns.across)


def fixed_columns(w: Draft) -> None:
    ids = where((w.l == w.u) & w.matrix.column_alive)
    fix(w, ids, w.l[ids])
