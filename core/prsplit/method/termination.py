"""When a point is optimal: the paper's measure, and a guard on each row, cone and column."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prsplit.method import by_cone
from prsplit.method.protocol import Array, Entries, LoadedLP, Sums
from prsplit.model import Point, side_sizes, support_terms

# Each row and column must be within GUARD·tol of its own size, so that one huge right-hand side
# or cost cannot hide it.
GUARD = 100.0
# Someone who recomputes the measure rounds differently, and must still find it within tol.
_MARGIN = 0.999
# Costs below this share of Q may be the round-off of zeros, so Q then gives the objective's unit.
_NEGLIGIBLE_COSTS = 1e-12
_TINY = float(np.finfo(np.float64).tiny)


class Errors(NamedTuple):
    """The two objectives, and the three terms of the paper's measure."""

    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float

    @property
    def worst(self) -> float:
        terms = self.primal_residual, self.dual_residual, self.gap
        return max(terms) if math.isfinite(sum(terms)) else math.inf


class Norms(NamedTuple):
    """‖b‖ and ‖c‖ of the user's LP, to which the measure is relative."""

    b: float
    c: float

    @classmethod
    def of(cls, lp: LoadedLP) -> "Norms":
        return cls(*map(math.sqrt, lp.A.sums(side_sizes(lp.L, lp.U) ** 2, lp.c**2)))

    def errors(
        self, primal: float, dual: float, rows: float, columns: float, Qx: float = 0.0
    ) -> Errors:
        """From the two objectives, and the squared norms of the two residuals and of Qx."""
        return Errors(
            objective=primal,
            dual_objective=dual,
            primal_residual=math.sqrt(rows) / (1 + self.b),
            dual_residual=math.sqrt(columns) / (1 + max(self.c, math.sqrt(Qx))),
            gap=abs(primal - dual) / (1 + abs(primal) + abs(dual)),
        )

    def estimate(self, sums: Sums, offset: float) -> Errors:
        """The errors that a back end's sums show."""
        primal = sums.cost + sums.quadratic / 2 + offset
        dual = sums.row_support + sums.column_support - sums.quadratic / 2 + offset
        return self.errors(primal, dual, sums.primal_error, sums.dual_error, sums.size_Qx)


def reduced_costs_at(lp: LoadedLP, x: Array, y: Array) -> Array:
    """The z that fits (x, y) best: Qx + c − Aᵀy where x lies on the bound that this prices."""
    z = lp.gradient(x) - lp.A.transposed_times(y)
    z *= ((z > 0) & (x == lp.l)) | ((z < 0) & (x == lp.u))
    return z


class Optimality:
    """Tests points of one LP, whose y is among its `nearest_prices`.

    The guard takes a cone as one row, with norms for magnitudes and inner products for products.
    """

    def __init__(self, lp: LoadedLP, norms: Norms | None = None) -> None:
        self.lp, self.norms = lp, norms or Norms.of(lp)

    def errors(self, point: Point, misses: Array | None = None) -> Errors:
        """The LP's `misses` at this point spare a projection."""
        return self._errors(point, self.lp.A.times(point.x), misses)[0]

    def test(self, point: Point, tol: float) -> tuple[float, Errors]:
        """By what factor the point misses the measure or the guard; it is optimal below 1."""
        tol *= _MARGIN
        Ax = self.lp.A.times(point.x)
        errors, r, d = self._errors(point, Ax)
        if errors.worst >= tol:
            return errors.worst / tol, errors
        return max(errors.worst, self._guard(point, errors, Ax, r, d) / GUARD) / tol, errors

    def violation(self, x: Array) -> float:
        """The largest of a row or cone, relative to its own size."""
        Ax = self.lp.A.times(x)
        r = Ax - self.lp.nearest_activities(Ax)
        return self.lp.A.largest(self._violations(Ax, r, self._row_size(x)))

    def without_idle_prices(self, point: Point, tol: float) -> Point | None:
        """The point with no price on any row that has slack, or None if it has none as it is.

        The guard lets such a price pass beside far larger costs, but a user may still act on it.
        """
        lp, (x, y, z) = self.lp, point
        idle = y * (self._slack(y, lp.A.times(x), self._row_size(x)) > GUARD * tol)
        if not lp.A.largest(np.abs(idle)):
            return None
        refitted = z + lp.A.transposed_times(idle)
        return Point(x, y - idle, np.where(refitted * z > 0, refitted, 0.0))

    def _errors(
        self, point: Point, Ax: Array, r: Array | None = None
    ) -> tuple[Errors, Array, Array]:
        """With the residuals of the rows and of the columns."""
        lp, (x, y, z) = self.lp, point
        r = Ax - lp.nearest_activities(Ax) if r is None else r
        d = lp.c - lp.A.transposed_times(y) - z
        quadratic = size_Qx = 0.0
        if lp.Q is not None:
            Qx = lp.Q.times(x)
            d += Qx
            quadratic, size_Qx = lp.A.sums(x * Qx, Qx * Qx)
        rows, columns = lp.A.sums(support_terms(y, lp.L, lp.U), support_terms(z, lp.l, lp.u))
        cost, primal_error, dual_error = lp.A.sums(lp.c * x, r * r, d * d)
        primal, dual = cost + quadratic / 2 + lp.offset, rows + columns - quadratic / 2 + lp.offset
        return self.norms.errors(primal, dual, primal_error, dual_error, size_Qx), r, d

    def _guard(self, point: Point, errors: Errors, Ax: Array, r: Array, d: Array) -> float:
        """The largest fault of a row or column, relative to its own size."""
        lp, A, (x, y, z) = self.lp, self.lp.A, point
        row_size, column_floor = self._row_size(x), self.floors[1]
        column_size = A.transposed_times(np.abs(y), Entries.ABSOLUTE) + np.abs(lp.c) + column_floor
        if lp.Q is not None:
            column_size += lp.Q.times(np.abs(x), Entries.ABSOLUTE)
        residuals = A.largest(self._violations(Ax, r, row_size), np.abs(d) / column_size)
        # Priced by the point itself, the residuals bound how far its objective can be off. The gap
        # does not, since their effects on it can cancel.
        priced = sum(A.sums(np.abs(by_cone.means(A, r * y)), np.abs(d * x)))
        objective = priced / (1 + abs(errors.objective) + abs(errors.dual_objective))
        # Complementarity: a row is on the side that it prices, or its price matters to no column.
        slack = self._slack(y, Ax, row_size)
        per_unit = by_cone.largest(A, A.times(1 / column_size, Entries.LARGEST))
        price = _largest_share(by_cone.norms(A, y), per_unit)
        rows = A.largest(np.minimum(slack, price))
        # Likewise a column's reduced cost is small, or its distance from the bound matters to none.
        distance = _distance_to_priced_side(x, z, lp.l, lp.u)
        if not A.largest(distance):
            return max(residuals, objective, rows)
        shares = np.maximum(A.transposed_times(1 / row_size, Entries.LARGEST), 1 / (1 + np.abs(x)))
        if lp.Q is not None:  # under a huge Q, a tiny distance changes the reduced costs
            shares = np.maximum(shares, lp.Q.times(1 / column_size, Entries.LARGEST))
        columns = A.largest(np.minimum(np.abs(z) / column_size, distance * shares))
        return max(residuals, objective, rows, columns)

    def _violations(self, Ax: Array, r: Array, row_size: Array) -> Array:
        lp = self.lp
        violated_side = by_cone.norms(lp.A, np.clip(Ax, lp.L, lp.U) * (r != 0))
        return by_cone.norms(lp.A, r) / (row_size + violated_side)

    def _row_size(self, x: Array) -> Array:
        lp, K = self.lp, self.lp.A.K
        terms = lp.A.times(np.abs(x), Entries.ABSOLUTE)
        if K is not None:  # an apex is part of each entry of its cone
            terms = by_cone.norms(lp.A, terms + np.where(K.rows, np.abs(lp.L), 0.0))
        return terms + self.floors[0]

    def _slack(self, y: Array, Ax: Array, row_size: Array) -> Array:
        """How far each row or cone lies inside the side or the plane that y prices."""
        lp, K = self.lp, self.lp.A.K
        slack = _distance_to_priced_side(Ax, y, lp.L, lp.U)
        if K is not None:
            products = K.sums(y * np.where(K.rows, Ax - lp.L, 0.0))
            along_y = products / (by_cone.norms(lp.A, y) + _TINY)
            slack = np.where(K.rows, np.maximum(along_y, 0.0), slack)
        return slack / row_size

    @cached_property
    def floors(self) -> tuple[Array, Array]:
        """The usual 1 in "1 + size" would hide a row or column whose entries are all tiny.

        So would it hide an objective that is all tiny. An empty column needs no allowance, but an
        empty row's sides may be round-off.
        """
        lp, A = self.lp, self.lp.A
        rows = np.minimum(by_cone.largest(A, A.times(np.ones_like(lp.c), Entries.LARGEST)), 1.0)
        columns = np.minimum(A.transposed_times(np.ones_like(lp.L), Entries.LARGEST), 1.0)
        costs, of_Q = A.largest(np.abs(lp.c)), np.zeros_like(columns)
        if lp.Q is not None:
            of_Q = lp.Q.times(np.ones_like(lp.c), Entries.LARGEST)
            if costs <= _NEGLIGIBLE_COSTS * (largest := A.largest(of_Q)):
                costs = largest
        unit = min(1.0, costs) or 1.0
        return rows + (rows == 0), np.maximum(columns * unit, np.minimum(of_Q, unit)) + _TINY


def _distance_to_priced_side(value: Array, dual: Array, lower: Array, upper: Array) -> Array:
    """How far `value` lies inside the side that `dual` prices; 0 where it prices none."""
    inside = np.where(dual > 0, value - lower, upper - value)
    return np.where(dual != 0, np.maximum(inside, 0.0), 0.0)


def _largest_share(price: Array, per_unit: Array) -> Array:
    """An empty row's price shows in no column, so any at all counts in full."""
    return np.where(per_unit > 0, price * per_unit, np.inf)
