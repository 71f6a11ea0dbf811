"""A point whose residuals are nothing but the round-off of large terms.

With a column of Unix times, one unit in the last place of Aᵀy is already above the default
tolerance. Whether the sum comes out as 0 then depends on the order of its terms, and the back end's
order is not the user's. Scaling x and y by a few units in the last place changes nothing else, and
rounds each sum anew.
"""

import itertools
import math

import numpy as np

from prsplit.method.protocol import Entries
from prsplit.method.termination import Errors, Optimality, reduced_costs_at
from prsplit.model import EPSILON, Point

# The most units in the last place, which is still far below any tolerance.
MOST_UNITS = 1000
# The tries at one test together take about this many nonzeros, or this many tries.
WORK, MOST_TRIES = 1e7, 100


def round_off(optimality: Optimality, point: Point, errors: Errors) -> float:
    """A generous bound on what round-off adds to the measure at this point."""
    A, norms = optimality.lp.A, optimality.norms
    rows = A.times(np.abs(point.x), Entries.ABSOLUTE)
    columns = A.transposed_times(np.abs(point.y), Entries.ABSOLUTE)
    rows, columns, gap = A.sums(rows**2, columns**2, rows * np.abs(point.y))
    gap /= 1 + abs(errors.objective) + abs(errors.dual_objective)
    rows, columns = math.sqrt(rows) / (1 + norms.b), math.sqrt(columns) / (1 + norms.c)
    return 10 * EPSILON * max(rows, columns, gap)


class Rounding:
    def __init__(self, users: Optimality, tol: float) -> None:
        self._users, self._tol = users, tol
        self._units = itertools.count()

    def mended(self, point: Point, errors: Errors, work: float) -> tuple[Point, Errors] | None:
        """A point next to this one that passes, if round-off may be all that this one lacks.

        `work` is that of a step.
        """
        if not self._tol <= errors.worst <= round_off(self._users, point, errors):
            return None
        lp, (x, y, _) = self._users.lp, point
        inside = (lp.l < x) & (x < lp.u)
        tries = min(int(WORK / work), MOST_TRIES)
        others = (next(self._units) % MOST_UNITS + 1 for _ in range(tries))
        for units in itertools.chain([0], others):
            near_x = np.clip(x + units * EPSILON * x * inside, lp.l, lp.u)
            near_y = y + units * EPSILON * y
            near = Point(near_x, near_y, reduced_costs_at(lp, near_x, near_y))
            shortfall, errors = self._users.test(near, self._tol)
            if shortfall < 1:
                return near, errors
        return None
