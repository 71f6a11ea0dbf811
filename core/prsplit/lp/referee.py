"""Decides, on the user's own LP, whether a check ends the solve."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from prsplit.backends.protocol import Origin
from prsplit.lp.certificates import DualRays, PrimalRays
from prsplit.lp.lane import Report
from prsplit.lp.termination import Yardstick
from prsplit.model import Chain, Point, Reduction, Vector, clip_to_signs
from prsplit.result import Status
from prsplit.runtime.clock import Budget

# A trial ray is worth polishing when its violation is this share of its size.
_PROMISING = 1e-4

Kind = type[DualRays] | type[PrimalRays]


class Verdict(NamedTuple):
    status: Status
    point: Point
    dual_ray: Vector | None = None
    primal_ray: Vector | None = None


def _later(iterations: int) -> float:
    """When to try again what costs tens of steps, so that all tries stay a small share."""
    return 1.15 * iterations + 100


class Referee:
    def __init__(
        self, yardstick: Yardstick, presolved: Reduction, tol: float, budget: Budget
    ) -> None:
        self._yardstick, self._presolved, self._budget = yardstick, presolved, budget
        self._tol = self._test_below = tol
        self._next_test, self._next_ray = math.inf, 0.0
        self._residual = 0.0  # at the last look for a ray
        self._origins = itertools.cycle((Origin.ANCHOR, Origin.BASE, Origin.ZERO))
        self._polish_below: dict[Kind, float] = {DualRays: _PROMISING, PrimalRays: _PROMISING}

    def point(self, report: Report) -> Point:
        """The user's point for the lane's candidate."""
        lp, (x, y, z) = self._yardstick.lp, self._presolved.undo(report.lane.point())
        y = clip_to_signs(y, lp.L, lp.U)  # one by one, as memory is at its peak here
        z = clip_to_signs(z, lp.l, lp.u)
        return Point(np.clip(x, lp.l, lp.u), y, z)

    def judge(self, report: Report) -> Verdict | None:
        return self._optimum(report) or self._certificate(report)

    def _optimum(self, report: Report) -> Verdict | None:
        """The real test waits until the back end's estimate says that it may pass."""
        estimate, iterations = report.errors.worst, self._budget.iterations
        if estimate >= (self._tol if iterations >= self._next_test else self._test_below):
            return None
        point = self.point(report)
        shortfall = self._yardstick.shortfall(point, self._tol)
        if shortfall < 1:
            return Verdict(Status.OPTIMAL, point)
        self._test_below, self._next_test = estimate / min(10.0, shortfall), _later(iterations)
        return None

    def _certificate(self, report: Report) -> Verdict | None:
        if self._budget.iterations < self._next_ray:
            return None
        self._next_ray = _later(self._budget.iterations)
        # Where there is a ray, a residual cannot go on falling.
        before, self._residual = self._residual, max(report.errors[2:4])
        if self._residual <= before / 2:
            return None
        assert report.lane.stage is not None
        backend = report.lane.stage.backend
        sums = backend.measure_ray(next(self._origins))
        if self._is_promising(DualRays, roughness := DualRays.roughness(sums)):
            ray = self._proof(DualRays, backend.ray()[1], roughness, report)
            if ray is not None:
                return Verdict(Status.INFEASIBLE, self.point(report), dual_ray=ray)
        if self._is_promising(PrimalRays, roughness := PrimalRays.roughness(sums)):
            ray = self._proof(PrimalRays, backend.ray()[0], roughness, report)
            if ray is not None:
                return Verdict(Status.INFEASIBLE_OR_UNBOUNDED, self.point(report), primal_ray=ray)
        return None

    def _is_promising(self, kind: Kind, roughness: float) -> bool:
        """Polishing is dear, so after a try the bar is ten times higher, and sinks back slowly."""
        bar = min(_PROMISING, 1.2 * self._polish_below[kind] + 1e-17)
        self._polish_below[kind] = roughness / 10 if roughness <= bar else bar
        return roughness <= bar

    def _proof(self, kind: Kind, ray: Vector, roughness: float, report: Report) -> Vector | None:
        """The user's ray, if the back end's rough one can be made into a proof."""
        lp = self._yardstick.lp
        chain = Chain(lp, self._presolved, report.lane.reduction())
        polished = kind(chain.lp).polish(ray, roughness, self._budget)
        if polished is None:
            return None
        users = kind(lp)
        ray = users.cleaned(kind.undo(chain, polished))
        return ray if users.proves(ray) else None
