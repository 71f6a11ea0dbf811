"""An equation with two entries gives one column in terms of the other: xₖ = slope·xⱼ + shift."""

from dataclasses import dataclass

import numpy as np

from prsplit.model import Vector
from prsplit.presolve.arithmetic import LARGE, Index, cancel, marked, one_of_each, where
from prsplit.presolve.matrix import Entries
from prsplit.presolve.step import Step
from prsplit.presolve.tightening import Handover, tighten
from prsplit.presolve.workspace import Workspace

# A substitution multiplies a column by the slope; beyond this, one column would drown the other.
STEEPEST = 1e3
# The matrix is rebuilt for each batch of equations, which fewer than this share do not repay.
FEWEST = 0.002


@dataclass(frozen=True)
class Doubletons(Step):
    rows: Index
    removed: Entries  # the columns, less their pivots
    kept: Index
    pivot: Vector
    slope: Vector
    shift: Vector
    c: Vector

    def undo_primal(self, x: Vector, ray: bool) -> None:
        term = self.slope * x[self.kept]
        x[self.removed.ids] = term if ray else cancel(term, self.shift)

    def undo_dual(self, y: Vector, z: Vector, ray: bool) -> None:
        cost = (0.0 if ray else self.c) - self.removed.dot(y)
        y[self.rows] = (cost - z[self.removed.ids]) / self.pivot


@dataclass(frozen=True)
class DoubletonBounds(Step):
    """Undone before the equations, whose y depends on the removed columns' z."""

    bounds: Handover

    def undo_dual(self, y: Vector, z: Vector, ray: bool) -> None:
        self.bounds.hand_back(z, z)


def doubletons(w: Workspace) -> None:
    i = where((w.matrix.row_count == 2) & (w.L == w.U))
    fewest = max(1.0, FEWEST * np.count_nonzero(w.matrix.row_alive))
    if i.size < fewest:
        return
    k, j, pivot, slope = _oriented(w, i)
    shift = w.L[i] / pivot
    steepness = np.maximum(np.abs(slope), 1 / np.abs(slope))
    at = _independent(k, j, where((steepness <= STEEPEST) & (np.abs(shift) <= LARGE)), w.n)
    if at.size < fewest:
        return
    offers = cancel(w.l[k[at]], -shift[at]), cancel(w.u[k[at]], -shift[at])
    terms = np.abs(shift[at]) + w.side_terms[i[at]] / np.abs(pivot[at])
    taken, bounds = tighten((w.l, w.u), j[at], k[at], slope[at], offers, terms)
    at = at[taken]
    if not at.size:
        return

    for rows in w.matrix.rows(i[at]):
        w.drop_rows(rows)
    w.add_costs(j[at], slope[at] * w.c[k[at]])
    for columns, p in w.matrix.columns_with(k[at], at):
        c = w.c[columns.ids]
        w.steps.append(Doubletons(i[p], columns.packed(), j[p], pivot[p], slope[p], shift[p], c))
        w.move_to_constants(columns, shift[p])
        w.drop_columns(columns)
    w.steps.append(DoubletonBounds(bounds))
    w.matrix.add_columns(k[at], slope[at], j[at])


def _oriented(w: Workspace, i: Index) -> tuple[Index, Index, Vector, Vector]:
    """For each equation: the column to remove, the one to keep, the pivot and the slope."""
    batches = list(w.matrix.rows(i))
    column = np.concatenate([rows.across for rows in batches])
    value = np.concatenate([rows.value for rows in batches])
    # The shorter column goes. Random ties let a chain lose half its links at once.
    rank = w.matrix.column_count[column] + w.noise[0][column]
    goes = np.arange(0, column.size, 2) + (rank[1::2] < rank[::2])
    stays = goes ^ 1
    return column[goes], column[stays], value[goes], -value[stays] / value[goes]


def _independent(k: Index, j: Index, waiting: Index, n: int) -> Index:
    """Equations to use together: no column is removed twice, or both removed and kept."""
    chosen = waiting[:0]
    for _ in range(3):  # what is left waits for the next round
        if not waiting.size:
            break
        leaves = waiting[~marked(n, j[waiting])[k[waiting]]]
        chosen = np.concatenate([chosen, leaves[one_of_each(k[leaves], n)]])
        removed, kept = marked(n, k[chosen]), marked(n, j[chosen])
        waiting = waiting[~(removed[k[waiting]] | kept[k[waiting]] | removed[j[waiting]])]
    return chosen
