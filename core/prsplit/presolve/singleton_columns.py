"""A column with one entry is a slack: it widens its row's sides and goes.

With a cost it goes only if the row, never its own bound, stops it from gaining. The row is then
tight and its price at least cost/entry, so moving that much into the costs shrinks y. (A penalty
that is rarely paid would inflate c and y alike.) If the column is implied free, the widened row is
redundant and goes next.
"""

from dataclasses import dataclass

import numpy as np

from prsplit.model import Vector, clip_to_signs
from prsplit.presolve.arithmetic import LARGE, Index, Mask, cancel, one_of_each, times, where
from prsplit.presolve.matrix import Entries
from prsplit.presolve.step import Step, smallest_filler
from prsplit.presolve.workspace import Workspace


@dataclass(frozen=True)
class SingletonColumns(Step):
    rows: Entries
    columns: Index
    pivot: Vector
    price: Vector  # cost/pivot
    sides: tuple[Vector, Vector]
    bounds: tuple[Vector, Vector]
    widened: tuple[Vector, Vector]

    def apply(self, x: Vector, y: Vector) -> None:
        y[self.rows.ids] = clip_to_signs(y[self.rows.ids] - self.price, *self.widened)

    def undo_primal(self, x: Vector, ray: bool) -> None:
        rest = self.rows.dot(x)
        x[self.columns] = smallest_filler(self.pivot, rest, self.sides, self.bounds, ray)

    def undo_dual(self, y: Vector, z: Vector, ray: bool) -> None:
        z[self.columns] = -self.pivot * y[self.rows.ids]
        if not ray:
            y[self.rows.ids] += self.price


def singleton_columns(w: Workspace) -> None:
    for columns in w.matrix.columns(where(w.matrix.column_count == 1)):
        i, j, pivot = columns.across, columns.ids, columns.value
        price = w.c[j] / pivot
        # Without a side to stop it, the column is dominated or unbounded.
        usable = where((price == 0) | np.isfinite(np.where(price > 0, w.L[i], w.U[i])))
        # One for each row. Infinite bounds make a column with a cost likelier to qualify.
        rank = (price != 0) * (1 + np.isfinite(w.l[j]).astype(np.intp) + np.isfinite(w.u[j]))
        chosen = usable[one_of_each(i[usable], w.m, rank[usable])]
        for rows, part in w.matrix.rows_with(i[chosen], chosen):
            goes = price[part] == 0
            if not goes.all():
                goes |= _row_is_tight(w, rows, j[part], pivot[part], price[part])
            if goes.any():
                part = part[goes]
                _remove(w, rows.only(goes), j[part], pivot[part], price[part])


def _row_is_tight(w: Workspace, rows: Entries, j: Index, pivot: Vector, price: Vector) -> Mask:
    """Whether the row stops column j before its bound does, wherever the other columns are."""
    at_L = price > 0
    side = np.where(at_L, w.L[rows.ids], w.U[rows.ids])
    stop = np.where(at_L, *times(pivot, w.l[j], w.u[j]))
    _, terms = w.extreme_terms(rows, upward=at_L[rows.line])
    terms[rows.across == j[rows.line]] = stop
    margin = np.sign(price) * (side - rows.sums(terms))
    tight = np.isinf(stop) | w.is_met(rows, margin, w.error(rows, terms, side), side)
    # A tiny pivot would swamp the costs of the other columns.
    return tight & (rows.sums(np.abs(rows.value) > LARGE * np.abs(pivot)[rows.line]) == 0)


def _remove(w: Workspace, rows: Entries, j: Index, pivot: Vector, price: Vector) -> None:
    i, bounds = rows.ids, (w.l[j], w.u[j])
    L, U = np.where(price < 0, w.U[i], w.L[i]), np.where(price > 0, w.L[i], w.U[i])
    low, high = times(pivot, *bounds)
    low[price > 0], high[price < 0] = -np.inf, np.inf
    w.L[i], w.U[i] = widened = cancel(L, -high), cancel(U, -low)
    if price.any():
        w.offset += float((price * L)[price != 0].sum())
        w.add_costs(rows.across, -price[rows.line] * rows.value)
    w.steps.append(SingletonColumns(rows.packed(), j, pivot, price, (L, U), bounds, widened))
    w.drop_columns(Entries(j, np.arange(j.size), i, pivot))
