"""Decides whether a check ends the solve.

A point or a ray is first tested where it is, on the presolved LP. Only one that passes comes back
to the host, is undone, and is tested on the user's own LP, which alone decides the status.
"""

import math
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from prsplit.method.certificates import DualRays, PrimalRays
from prsplit.method.doubts import Doubts
from prsplit.method.growth import Trail, growth, is_strictly_feasible
from prsplit.method.protocol import Array, LoadedLP
from prsplit.method.ray_search import RaySearch
from prsplit.method.rounding import Rounding, round_off
from prsplit.method.step import Step
from prsplit.method.termination import Errors, Optimality
from prsplit.model import Point, Reduction, clip_to_signs
from prsplit.result import Status
from prsplit.runtime.clock import Budget

# Presolve can leave a row smaller than it was, and so its guard stricter. When the point has failed
# on the presolved LP this many times in a row, the user's LP is asked all the same.
_PATIENCE = 4


class Verdict(NamedTuple):
    """For the user's LP, in the spaces of its matrix."""

    status: Status
    point: Point
    errors: Errors | None = None
    dual_ray: Array | None = None
    primal_ray: Array | None = None
    iterated: bool = True  # False for the starting point of a solve that stopped in set-up
    growth: Array | None = None  # of the cones, if some were still growing
    edge: Array | None = None  # the direction in which a stalled solve's objective still falls
    asymptotes: Array | None = None  # positive in the cones that a stalled solve meets only there


def optimal(users: Optimality, point: Point, errors: Errors, tol: float) -> Verdict:
    """For a point that has passed. It loses its idle prices if it also passes without them."""
    if (tidy := users.without_idle_prices(point, tol)) is not None:
        shortfall, tidy_errors = users.test(tidy, tol)
        if shortfall < 1:
            return Verdict(Status.OPTIMAL, tidy, tidy_errors)
    return Verdict(Status.OPTIMAL, point, errors)


def holds_for(lp: LoadedLP, verdict: Verdict) -> bool:
    """Whether the ray of another LP's verdict, if it has one, is also a ray of this LP."""
    rays = (DualRays, verdict.dual_ray), (PrimalRays, verdict.primal_ray)
    return all(ray is None or kind(lp).proves(ray) for kind, ray in rays)


class Termination:
    def __init__(
        self, users: Optimality, presolved: Reduction, lp: LoadedLP, tol: float, budget: Budget
    ) -> None:
        """`lp` is the presolved LP on the device."""
        self.norms, self._users, self._presolved = users.norms, users, presolved
        self._lp, self._optimality, self._budget = lp, Optimality(lp, users.norms), budget
        self._tol = self._test_below = tol
        self._next_test, self._failures = math.inf, 0
        self._rounding, self._next_round_off = Rounding(users, tol), 0.0
        self._doubts, self._has_escaped = Doubts(users.norms, tol), False
        self._searches: WeakKeyDictionary[Step, RaySearch] = WeakKeyDictionary()
        self._trails: WeakKeyDictionary[Step, Trail] = WeakKeyDictionary()

    def users_point(self, step: Step) -> Point:
        """The step's candidate, as a point of the user's LP."""
        lp = self._users.lp
        x, y, z = lp.put(self._presolved.undo(self._lp.get(step.point())))
        y = lp.nearest_prices(y)  # one by one, as memory is at its peak here
        z = clip_to_signs(z, lp.l, lp.u)
        return Point(np.clip(x, lp.l, lp.u), y, z)

    def users_growth(self, step: Step, point: Point) -> Array | None:
        """That of the user's cones, on the way to the step's `users_point`."""
        if step not in self._trails or (mark := self._trails[step].earlier) is None:
            return None
        lp = self._lp
        earlier = lp.get(Point(mark.x, np.zeros_like(lp.L), np.zeros_like(lp.c)))
        x = self._users.lp.A.columns.put(self._presolved.undo(earlier).x)
        return growth(self._users, x, point.x)

    def verdict(self, step: Step, errors: Errors) -> Verdict | None:
        if self._lp.A.K is None:
            self._doubts.follow(step, errors)
            return self._optimum(step, errors) or self._certificate(step, errors)
        return self._conic_optimum(step, errors) or self._certificate(step, errors)

    def _conic_optimum(self, step: Step, errors: Errors) -> Verdict | None:
        """With no objective to draw it out, a point that grows is no evidence of a feasible one."""
        trail = self._trails.setdefault(step, Trail(self._optimality))
        trail.follow(step, errors)
        self._has_escaped |= trail.has_escaped  # and then no other step's point has settled either
        if self._has_objective:
            if errors.worst < self._tol and trail.has_runaway_objective(step, errors):
                return None
            verdict = self._optimum(step, errors)
            return verdict and verdict._replace(growth=self.users_growth(step, verdict.point))
        if errors.primal_residual < self._tol:
            if is_strictly_feasible(self._lp, step.point().x) and (found := self._unpriced(step)):
                return found
            if trail.is_growing(step) or self._has_escaped:
                return None
        return self._optimum(step, errors)

    def _unpriced(self, step: Step) -> Verdict | None:
        """With no objective, a feasible point needs no prices."""
        x, y, z = self.users_point(step)
        point = Point(x, np.zeros_like(y), np.zeros_like(z))
        shortfall, errors = self._users.test(point, self._tol)
        return Verdict(Status.OPTIMAL, point, errors) if shortfall < 1 else None

    @cached_property
    def _has_objective(self) -> bool:
        return self._users.lp.has_objective()

    def _optimum(self, step: Step, errors: Errors) -> Verdict | None:
        """The real test waits until the back end's estimate says that it may pass."""
        iterations, estimate = self._budget.iterations, errors.worst
        if estimate >= self._tol:
            return self._users_optimum(step)[0] if self._is_round_off(step, errors) else None
        if iterations < self._next_test and estimate >= self._test_below:
            return None
        if self._doubts.delay(step, errors):
            return None
        shortfall, errors = self._optimality.test(step.point(), self._tol)
        self._failures += errors.worst < self._tol
        if shortfall < 1 or self._failures > _PATIENCE:
            (verdict, shortfall), self._failures = self._users_optimum(step), 0
            if verdict:
                return verdict
        # A test costs tens of steps, so all of them together must stay a small share.
        self._test_below, self._next_test = estimate / min(10.0, shortfall), 1.05 * iterations + 100
        return None

    def _users_optimum(self, step: Step) -> tuple[Verdict | None, float]:
        """With the factor by which the point misses."""
        point = self.users_point(step)
        shortfall, errors = self._users.test(point, self._tol)
        found = (
            (point, errors) if shortfall < 1 else self._rounding.mended(point, errors, step.work)
        )
        return found and optimal(self._users, *found, self._tol), shortfall

    def _is_round_off(self, step: Step, errors: Errors) -> bool:
        """Whether the error can fall no further. It is asked seldom, as it takes two products."""
        least = min(errors.primal_residual, errors.dual_residual)
        if least >= self._tol or self._budget.iterations < self._next_round_off:
            return False
        self._next_round_off = 1.1 * self._budget.iterations + 100
        return errors.worst <= round_off(self._optimality, step.point(), errors)

    def _certificate(self, step: Step, errors: Errors) -> Verdict | None:
        if step not in self._searches:
            self._searches[step] = RaySearch(self._budget)
        search = self._searches[step]
        if (trial := search.trial(step, errors)) is None:
            return None
        dx, dy = trial
        s, r = step.scaling()
        users, columns, rows = self._users.lp, self._lp.A.columns, self._lp.A.rows
        if (ray := search.polished(DualRays(step.lp, r, s), dy)) is not None:
            ray = self._presolved.undo_dual_ray(rows.get(step.widen_rays(dx, ray)[1]))
            point = self.users_point(step)
            if (ray := DualRays(users).proof(users.A.rows.put(ray), point)) is not None:
                return Verdict(Status.INFEASIBLE, point, dual_ray=ray)
        if (ray := search.polished(PrimalRays(step.lp, s, r), dx)) is not None:
            ray = self._presolved.undo_primal_ray(columns.get(step.widen_rays(ray, dy)[0]))
            point = self.users_point(step)
            if (ray := PrimalRays(users).proof(users.A.columns.put(ray), point)) is not None:
                return Verdict(Status.INFEASIBLE_OR_UNBOUNDED, point, primal_ray=ray)
        return None
