"""Whether the point of a model with cones is settling, or is on its way to infinity.

No x has exp(x) ≤ 0, yet x = −20 passes any test of its residuals. Such a weakly infeasible model
shows itself only in that each further digit takes a larger point. So does an optimum that is not
attained.
"""

import math
from typing import NamedTuple

import numpy as np

from prsplit.method import by_cone
from prsplit.method.protocol import Array, Entries, LoadedLP
from prsplit.method.step import Step
from prsplit.method.termination import Errors, Optimality

# An earlier point is one whose error was this many times as large, or that took half of the steps.
FALL = 10.0
# A cone is growing if it has gained this share of its size since then. With exp(x) ≤ 0 it gains at
# least 6% a digit, and the public models that have an optimum gain less than 1% in their last.
GROWING = 0.03
# Near an infimum the objective gains some tens of tol a digit, and −log x a tenth of itself. This
# share of √tol lies between the two.
RUNAWAY = 0.3
# A point has escaped once it has grown at this many marks with violations below this. If it stops
# later, that is because double precision can no longer tell it from a feasible one.
_MOST_MARKS, _TINY_VIOLATION = 3, 1e-7
# A point is strictly feasible if it has this share of each row's terms to spare.
_SPARE = 1e-12


class Mark(NamedTuple):
    x: Array
    objective: float
    error: float
    steps: int


def growth(optimality: Optimality, earlier: Array, x: Array) -> Array | None:
    """The share of its size that each growing cone has gained, and 0 elsewhere; None if none."""
    lp, K = optimality.lp, optimality.lp.A.K
    if K is None:
        return None
    apex = np.where(K.rows, lp.L, 0.0)
    before, now = (by_cone.norms(lp.A, lp.A.times(v) - apex) for v in (earlier, x))
    gained = K.rows * (now - before) / (now + optimality.floors[0])
    return gained * (gained > GROWING) if lp.A.largest(gained) > GROWING else None


def is_strictly_feasible(lp: LoadedLP, x: Array) -> bool:
    """Beyond round-off, in which x = 1e9 has ‖(x, 1)‖ ≤ x. Neighbouring rows move opposite ways."""
    A, K = lp.A, lp.A.K
    assert K is not None
    Ax, numbers = A.times(x), A.rows.numbers()
    signs = np.where(numbers // 2 * 2 == numbers, 1.0, -1.0)
    shift = _SPARE * signs * A.times(np.abs(x), Entries.ABSOLUTE)
    for moved in Ax + shift, Ax - shift:
        # For an equation, and so for a cone, this is the way to the apex.
        miss = K.project_dual(np.clip(moved, lp.L, lp.U) - moved)
        if A.largest(np.abs(miss)):
            return False
    return True


class Trail:
    """The earlier points of one step."""

    def __init__(self, optimality: Optimality) -> None:
        self._optimality = optimality
        self.earlier: Mark | None = None
        self._latest: Mark | None = None
        self._escaping_marks = 0

    def follow(self, step: Step, errors: Errors) -> None:
        """Take note of a check."""
        latest, error = self._latest, errors.worst
        if self.has_escaped:
            return
        if latest is None or FALL * error < latest.error or step.steps >= 2 * latest.steps:
            x = step.point().x.copy()
            self.earlier, self._latest = latest, Mark(x, errors.objective, error, step.steps)
            self._escaping_marks += (
                errors.primal_residual < _TINY_VIOLATION
                and self.is_growing(step)
                and self._optimality.violation(x) < _TINY_VIOLATION
            )

    @property
    def has_escaped(self) -> bool:
        return self._escaping_marks >= _MOST_MARKS

    def has_runaway_objective(self, step: Step, errors: Errors) -> bool:
        """Whether the objective grows with a cone, as −log x does. A large offset can hide that."""
        if self.earlier is None:
            return False
        gained = self.earlier.objective - errors.objective
        size = 1 + abs(errors.objective - self._optimality.lp.offset)
        return gained > RUNAWAY * math.sqrt(step.settings.tol) * size and self.is_growing(step)

    def is_growing(self, step: Step) -> bool:
        if self.earlier is None:
            return False
        return growth(self._optimality, self.earlier.x, step.point().x) is not None
