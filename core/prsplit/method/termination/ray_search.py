"""Whether a step's movement is a ray: when it is tried, and when a trial is worth polishing."""

import math
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from prsplit.method.optimality import Errors
from prsplit.method.parameters import effort
from prsplit.method.protocol import Array
from prsplit.method.step import Step
from prsplit.method.termination.certificates import DualRays, PrimalRays
from prsplit.method.termination.rays import Rays
from prsplit.method.termination.recovery import Recovery
from prsplit.method.termination.verdict import Verdict
from prsplit.runtime.clock import Clock
from prsplit.status import Status


@dataclass
class _Looks:
    """Those at one step."""

    trials: int = 0
    next: float = 0.0
    residual: float = 0.0  # at the last
    polish_below: dict[type, float] = field(default_factory=dict)  # for each kind of ray


class RaySearch:
    def __init__(self, recovery: Recovery, clock: Clock) -> None:
        self._recovery, self._clock = recovery, clock
        self._looks: WeakKeyDictionary[Step, _Looks] = WeakKeyDictionary()

    def verdict(self, step: Step, errors: Errors) -> Verdict | None:
        looks = self._looks.setdefault(step, _Looks())
        if step.steps < looks.next:
            return None
        looks.next = effort.LOOK_GROWTH * step.steps + 2 * step.spacing()
        # Where there is a ray, a residual cannot go on falling.
        before, looks.residual = looks.residual, max(errors.primal_residual, errors.dual_residual)
        if looks.residual <= before / 2 or not before:
            return None
        (dx, dy), (s, r) = step.direction(looks.trials), step.scaling()
        looks.trials += 1
        recovery, users = self._recovery, self._recovery.users.data
        if (ray := self._polished(DualRays(step.data, r, s), dy, looks)) is not None:
            ray, point = recovery.dual_ray(step.widen_rays(dx, ray)[1]), recovery.point(step)
            if (ray := DualRays(users).proof(ray, point)) is not None:
                return Verdict(Status.INFEASIBLE, point, dual_ray=ray)
        if (ray := self._polished(PrimalRays(step.data, s, r), dx, looks)) is not None:
            ray, point = recovery.primal_ray(step.widen_rays(ray, dy)[0]), recovery.point(step)
            if (ray := PrimalRays(users).proof(ray, point)) is not None:
                return Verdict(Status.INFEASIBLE_OR_UNBOUNDED, point, primal_ray=ray)
        return None

    def _polished(self, rays: Rays, trial: Array, looks: _Looks) -> Array | None:
        """Polishing is dear, so after a try the bar is ten times higher, and sinks back slowly."""
        roughness, kind = rays.roughness(trial), type(rays)
        bar = min(
            effort.PROMISING_RAY, 2 * looks.polish_below.get(kind, effort.PROMISING_RAY) + 1e-17
        )
        looks.polish_below[kind] = roughness / 10 if roughness <= bar else bar
        if not roughness <= bar:
            return None
        ray = rays.polish(trial, roughness, self._clock)
        if ray is None and rays.data.A.K is not None:
            # Beside a zero of a cone, entries that should vanish fall only as its root does.
            ray = rays.polish(trial, 10 * math.sqrt(roughness), self._clock)
        return ray
