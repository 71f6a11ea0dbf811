"""Dual fixing: a column goes as far as it can in a direction that no row and no cost opposes.

An empty column is the simplest case. One that would gain for ever stays, for the iteration to find.
"""

from dataclasses import dataclass

import numpy as np

from prsplit.model import Vector
from prsplit.presolve.arithmetic import LARGE, Index, clip, one_of_each, where
from prsplit.presolve.fixed_columns import fix
from prsplit.presolve.matrix import Entries
from prsplit.presolve.step import Step, constant
from prsplit.presolve.workspace import Workspace


@dataclass(frozen=True)
class AbsorbedRows(Step):
    """Each row can be met, at no cost, by moving its `column` far enough up (or down)."""

    rows: Entries
    L: Vector
    U: Vector
    column: Index
    pivot: Vector
    upward: bool

    def undo_primal(self, x: Vector, ray: bool) -> None:
        activity = self.rows.dot(x)
        missing = clip(activity, constant(self.L, ray), constant(self.U, ray)) - activity
        furthest = np.maximum if self.upward else np.minimum
        furthest.at(x, self.column, x[self.column] + missing / self.pivot)


def dominated_columns(w: Workspace) -> None:
    # For each column, whether it has a positive (first half) or negative entry in such a row.
    under_U = w.matrix.signed_transpose @ (np.inf > w.U).astype(np.float64) != 0
    over_L = w.matrix.signed_transpose @ (-np.inf < w.L).astype(np.float64) != 0
    may_rise = ~(under_U[: w.n] | over_L[w.n :]) & (w.c <= 0)
    may_fall = ~(over_L[: w.n] | under_U[w.n :]) & (w.c >= 0)
    j = where((may_rise | may_fall) & w.matrix.column_alive)
    if not j.size:
        return
    rises, falls, l, u, costless = may_rise[j], may_fall[j], w.l[j], w.u[j], w.c[j] == 0
    smallest = clip(0.0, l, u)
    x = np.where(rises & falls, smallest, np.where(rises, u, l))
    # A huge value that gains nothing would only cost the rest of its rows their digits.
    known = np.where(costless, np.abs(x - smallest) <= LARGE, np.isfinite(x))
    fix(w, j[known], x[known])
    for upward, end in ((True, np.inf), (False, -np.inf)):
        _absorb_rows(w, j[costless & (x == end)], upward)


def _absorb_rows(w: Workspace, ids: Index, upward: bool) -> None:
    for columns in w.matrix.columns(ids):
        at = one_of_each(columns.across, w.m)
        for rows, p in w.matrix.rows_with(columns.across[at], at):
            i, column, pivot = rows.ids, columns.ids[columns.line[p]], columns.value[p]
            w.steps.append(AbsorbedRows(rows.packed(), w.L[i], w.U[i], column, pivot, upward))
            w.drop_rows(rows)
    fix(w, ids, clip(0.0, w.l[ids], w.u[ids]))
