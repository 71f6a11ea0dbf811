"""When a point is optimal: the paper's measure, and a guard on each row, cone and column."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prsplit.data import Point, side_sizes, support_terms
from prsplit.method import by_cone
from prsplit.method.parameters import tolerances
from prsplit.method.protocol import Array, Entries, LoadedData, Sums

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
    """‖b‖ and ‖c‖ of the user's problem, to which the measure is relative."""

    b: float
    c: float

    @classmethod
    def of(cls, data: LoadedData) -> "Norms":
        return cls(*map(math.sqrt, data.A.sums(side_sizes(data.L, data.U) ** 2, data.c**2)))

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


def reduced_costs_at(data: LoadedData, x: Array, y: Array) -> Array:
    """The z that fits (x, y) best: Qx + c − Aᵀy where x lies on the bound that this prices."""
    z = data.gradient(x) - data.A.transposed_times(y)
    z *= ((z > 0) & (x == data.l)) | ((z < 0) & (x == data.u))
    return z


class Optimality:
    """Tests points of one problem, whose y is among its `nearest_prices`.

    The guard takes a cone as one row, with norms for magnitudes and inner products for products.
    """

    def __init__(self, data: LoadedData, norms: Norms | None = None) -> None:
        self.data, self.norms = data, norms or Norms.of(data)

    def errors(self, point: Point, misses: Array | None = None) -> Errors:
        """The problem's `misses` at this point spare a projection."""
        return self._errors(point, self.data.A.times(point.x), misses)[0]

    def test(self, point: Point, tol: float) -> tuple[float, Errors]:
        """By what factor the point misses the measure or the guard; it is optimal below 1."""
        tol *= tolerances.TOL_SHARE
        Ax = self.data.A.times(point.x)
        errors, r, d = self._errors(point, Ax)
        if errors.worst >= tol:
            return errors.worst / tol, errors
        guard = self._guard(point, errors, Ax, r, d) / tolerances.GUARD
        return max(errors.worst, guard) / tol, errors

    def violation(self, x: Array) -> float:
        """The largest of a row or cone, relative to its own size."""
        Ax = self.data.A.times(x)
        r = Ax - self.data.nearest_activities(Ax)
        return self.data.A.largest(self._violations(Ax, r, self._row_size(x)))

    def without_idle_prices(self, point: Point, tol: float) -> Point | None:
        """The point with no price on any row that has slack, or None if it has none as it is.

        The guard lets such a price pass beside far larger costs, but a user may still act on it.
        """
        data, (x, y, z) = self.data, point
        idle = y * (self._slack(y, data.A.times(x), self._row_size(x)) > tolerances.GUARD * tol)
        if not data.A.largest(np.abs(idle)):
            return None
        refitted = z + data.A.transposed_times(idle)
        return Point(x, y - idle, np.where(refitted * z > 0, refitted, 0.0))

    def _errors(
        self, point: Point, Ax: Array, r: Array | None = None
    ) -> tuple[Errors, Array, Array]:
        """With the residuals of the rows and of the columns."""
        data, (x, y, z) = self.data, point
        r = Ax - data.nearest_activities(Ax) if r is None else r
        d = data.c - data.A.transposed_times(y) - z
        quadratic = size_Qx = 0.0
        if data.Q is not None:
            Qx = data.Q.times(x)
            d += Qx
            quadratic, size_Qx = data.A.sums(x * Qx, Qx * Qx)
        rows, columns = data.A.sums(
            support_terms(y, data.L, data.U), support_terms(z, data.l, data.u)
        )
        cost, primal_error, dual_error = data.A.sums(data.c * x, r * r, d * d)
        primal = cost + quadratic / 2 + data.offset
        dual = rows + columns - quadratic / 2 + data.offset
        return self.norms.errors(primal, dual, primal_error, dual_error, size_Qx), r, d

    def _guard(self, point: Point, errors: Errors, Ax: Array, r: Array, d: Array) -> float:
        """The largest fault of a row or column, relative to its own size."""
        data, A, (x, y, z) = self.data, self.data.A, point
        row_size, column_size = self._row_size(x), data.dual_terms(x, y) + self.floors[1]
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
        distance = _distance_to_priced_side(x, z, data.l, data.u)
        if not A.largest(distance):
            return max(residuals, objective, rows)
        shares = np.maximum(A.transposed_times(1 / row_size, Entries.LARGEST), 1 / (1 + np.abs(x)))
        if data.Q is not None:  # under a huge Q, a tiny distance changes the reduced costs
            shares = np.maximum(shares, data.Q.times(1 / column_size, Entries.LARGEST))
        columns = A.largest(np.minimum(np.abs(z) / column_size, distance * shares))
        return max(residuals, objective, rows, columns)

    def _violations(self, Ax: Array, r: Array, row_size: Array) -> Array:
        data = self.data
        violated_side = by_cone.norms(data.A, np.clip(Ax, data.L, data.U) * (r != 0))
        return by_cone.norms(data.A, r) / (row_size + violated_side)

    def _row_size(self, x: Array) -> Array:
        data, K = self.data, self.data.A.K
        terms = data.A.times(np.abs(x), Entries.ABSOLUTE)
        if K is not None:  # an apex is part of each entry of its cone
            terms = by_cone.norms(data.A, terms + np.where(K.rows, np.abs(data.L), 0.0))
        return terms + self.floors[0]

    def _slack(self, y: Array, Ax: Array, row_size: Array) -> Array:
        """How far each row or cone lies inside the side or the plane that y prices."""
        data, K = self.data, self.data.A.K
        slack = _distance_to_priced_side(Ax, y, data.L, data.U)
        if K is not None:
            products = K.sums(y * np.where(K.rows, Ax - data.L, 0.0))
            along_y = products / (by_cone.norms(data.A, y) + _TINY)
            slack = np.where(K.rows, np.maximum(along_y, 0.0), slack)
        return slack / row_size

    @cached_property
    def floors(self) -> tuple[Array, Array]:
        """The usual 1 in "1 + size" would hide a row or column whose entries are all tiny.

        So would it hide an objective that is all tiny. An empty column needs no allowance, but an
        empty row's sides may be round-off.
        """
        data, A = self.data, self.data.A
        rows = np.minimum(by_cone.largest(A, A.times(np.ones_like(data.c), Entries.LARGEST)), 1.0)
        columns = np.minimum(A.transposed_times(np.ones_like(data.L), Entries.LARGEST), 1.0)
        costs, of_Q = A.largest(np.abs(data.c)), np.zeros_like(columns)
        if data.Q is not None:
            of_Q = data.Q.times(np.ones_like(data.c), Entries.LARGEST)
            if costs <= tolerances.NEGLIGIBLE_COSTS * (largest := A.largest(of_Q)):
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
