"""When a point is optimal: the paper's measure, and a guard on each row and column."""

import math
from typing import NamedTuple

import numpy as np

from prsplit.backends.protocol import Sums
from prsplit.lp.magnitudes import Magnitudes
from prsplit.model import LP, Point, Vector, dot, side_sizes, square, support_terms

# Each row and column must be within GUARD·tol of its own size, so that one huge right-hand side
# or cost cannot hide it.
GUARD = 100.0
# Someone who recomputes the measure rounds differently, and must still find it within tol.
_MARGIN = 0.999


class Errors(NamedTuple):
    """The two objectives, and the three terms of the paper's measure."""

    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float

    @property
    def worst(self) -> float:
        terms = self[2:]
        return max(terms) if math.isfinite(sum(terms)) else math.inf


def misses(lp: LP, point: Point) -> tuple[Vector, Vector]:
    """Each row's violation, and each column's dual residual."""
    Ax = lp.A @ point.x
    return Ax - np.clip(Ax, lp.L, lp.U), lp.c - lp.ranks.sum(lp.A.T @ point.y) - point.z


class Yardstick:
    """Measures points against the user's LP."""

    def __init__(self, lp: LP) -> None:
        self.lp = lp
        self._b_norm = math.sqrt(lp.ranks.total(square(side_sizes(lp.L, lp.U))))
        self._c_norm = math.sqrt(square(lp.c))

    def estimate(self, sums: Sums, offset: float) -> Errors:
        """The errors as a back end sees them, before presolve is undone."""
        support = sums.row_support + sums.column_support
        return self._relative(
            sums.cost + offset,
            support + offset,
            sums.weighted_primal_error,
            sums.weighted_dual_error,
        )

    def errors(self, point: Point) -> Errors:
        return self._errors(point, *misses(self.lp, point))

    def shortfall(self, point: Point, tol: float) -> float:
        """By what factor the point misses the measure or the guard; it is optimal below 1."""
        tol *= _MARGIN
        row_miss, column_miss = misses(self.lp, point)
        errors = self._errors(point, row_miss, column_miss)
        if errors.worst >= tol:
            return errors.worst / tol
        return max(errors.worst, self._guard(point, errors, row_miss, column_miss) / GUARD) / tol

    def _errors(self, point: Point, row_miss: Vector, column_miss: Vector) -> Errors:
        lp, total = self.lp, self.lp.ranks.total
        support = total(support_terms(point.y, lp.L, lp.U).sum())
        support += float(support_terms(point.z, lp.l, lp.u).sum())
        return self._relative(
            dot(lp.c, point.x) + lp.offset,
            support + lp.offset,
            total(square(row_miss)),
            square(column_miss),
        )

    def _relative(self, primal: float, dual: float, rows: float, columns: float) -> Errors:
        return Errors(
            primal,
            dual,
            math.sqrt(rows) / (1 + self._b_norm),
            math.sqrt(columns) / (1 + self._c_norm),
            abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        )

    def _guard(self, point: Point, errors: Errors, row_miss: Vector, column_miss: Vector) -> float:
        """The largest miss of a row or column, relative to that line's own size."""
        lp, magnitudes = self.lp, Magnitudes(self.lp)
        ones_m, ones_n = np.ones(lp.A.shape[0]), np.ones(lp.A.shape[1])
        # The usual 1 in "1 + size" would hide a line whose entries are all tiny, or all tiny costs.
        # An empty column needs no allowance; an empty row's sides may be round-off.
        row_entry, column_entry = magnitudes.largest(ones_m, ones_n)
        row_floor = np.where(row_entry > 0, np.minimum(row_entry, 1.0), 1.0)
        cost_unit = min(1.0, np.max(np.abs(lp.c), initial=0.0)) or 1.0
        column_floor = np.minimum(column_entry, 1.0) * cost_unit + np.finfo(np.float64).tiny
        side = np.where(row_miss < 0, lp.L, np.where(row_miss > 0, lp.U, 0.0))
        row_terms, column_terms = magnitudes.reach(np.abs(point.y), np.abs(point.x))
        row_size = np.abs(side) + row_terms + row_floor
        column_size = np.abs(lp.c) + column_terms + column_floor
        rows = lp.ranks.largest(np.max(np.abs(row_miss) / row_size, initial=0.0))
        columns = np.max(np.abs(column_miss) / column_size, initial=0.0)
        # Priced by the point itself, the misses bound how far its objective can be off. The gap
        # does not, since their effects on it can cancel.
        priced = lp.ranks.total(np.abs(row_miss * point.y).sum())
        priced += np.abs(column_miss * point.x).sum()
        objective = priced / (1 + abs(errors.objective) + abs(errors.dual_objective))
        return float(np.max([rows, columns, objective]))
