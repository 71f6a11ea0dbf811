"""Decides, on the user's own LP, whether a check ends the solve."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from prsplit.backends.protocol import Origin
from prsplit.clock import Budget
from prsplit.lp.certificates import PROMISING, DualRays, PrimalRays
from prsplit.lp.schedule import Report
from prsplit.lp.termination import Yardstick
from prsplit.model import Chain, Point, Reduction, Vector, clip_to_signs
from prsplit.result import Status

# Someone who recomputes the measure rounds differently, and must still find it within tol.
_MARGIN = 0.999


class Verdict(NamedTuple):
    status: Status
    point: Point
    dual_ray: Vector | None = None
    primal_ray: Vector | None = None


class Referee:
    def __init__(self, yardstick: Yardstick, presolved: Reduction, tol: float, budget: Budget):
        self._yardstick, self._presolved = yardstick, presolved
        self._tol, self._budget = _MARGIN * tol, budget
        self._test_below, self._test_again = self._tol, math.inf
        self._origins = itertools.cycle((Origin.ANCHOR, Origin.BASE, Origin.ZERO))
        self._next_ray = 0.0
        self._polish_below = {DualRays: PROMISING, PrimalRays: PROMISING}

    def point(self, report: Report) -> Point:
        """The user's point for the back end's candidate."""
        return self.tidy(self._chain(report).undo(report.loop.backend.point()))

    def tidy(self, point: Point) -> Point:
        lp = self._yardstick.lp
        y, z = clip_to_signs(point.y, lp.L, lp.U), clip_to_signs(point.z, lp.l, lp.u)
        return Point(np.clip(point.x, lp.l, lp.u), y, z)

    def judge(self, report: Report) -> Verdict | None:
        if not report.whole:
            return None
        return self._optimum(report) or self._ray(report)

    def _optimum(self, report: Report) -> Verdict | None:
        """The real test costs tens of steps, so it waits until the estimate says it may pass."""
        estimate, iterations = report.errors.worst, self._budget.iterations
        if estimate > (self._tol if iterations >= self._test_again else self._test_below):
            return None
        point = self.point(report)
        shortfall = self._yardstick.shortfall(point, self._tol)
        if shortfall < 1:
            return Verdict(Status.OPTIMAL, point)
        self._test_below = estimate / min(shortfall, 10.0) - 5e-324
        self._test_again = 1.1 * iterations + 100
        return None

    def _ray(self, report: Report) -> Verdict | None:
        if self._budget.iterations < self._next_ray:
            return None
        self._next_ray = 1.1 * self._budget.iterations + 100
        backend, chain = report.loop.backend, self._chain(report)
        sums = backend.measure_ray(next(self._origins))
        for kind in (DualRays, PrimalRays):
            roughness = kind.roughness(sums)
            self._polish_below[kind] = min(PROMISING, 1.2 * self._polish_below[kind] + 1e-17)
            if not roughness <= self._polish_below[kind]:
                continue
            self._polish_below[kind] = roughness / 10
            dual = kind is DualRays
            ray = kind(chain.lp).polish(backend.ray()[dual], roughness, self._budget)
            if ray is None:
                continue
            users = kind(self._yardstick.lp)
            ray = users.clip(chain.undo_dual_ray(ray) if dual else chain.undo_primal_ray(ray))
            ray /= users.ray_ranks.largest(np.max(np.abs(ray), initial=0.0)) or 1.0
            if not users.proves(ray):
                continue
            if dual:
                return Verdict(Status.INFEASIBLE, self.point(report), dual_ray=ray)
            return Verdict(Status.INFEASIBLE_OR_UNBOUNDED, self.point(report), primal_ray=ray)
        return None

    def _chain(self, report: Report) -> Chain:
        return Chain(self._yardstick.lp, self._presolved, report.reduction)
