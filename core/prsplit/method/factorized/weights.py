"""The metric of the factorised step.

At a solution the best step Dⱼ is 0 on a bound and infinite off it, and a factorisation copes with
any spread. But a wrong extreme takes many steps to undo. So each step moves toward its extreme by
as much as the variable is clear of changing sides. In the metric's own units, let tⱼ be its room
if it is off its bounds, or minus its price if it is on them, each with its last movement added.
With μ the mean square of all movements,

    log Dⱼ  grows by  asinh(tⱼ/(2√μ)).

That is half the way to vⱼ/ζⱼ, for the pair with vⱼ − ζⱼ = tⱼ and vⱼζⱼ = μ.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prsplit.method.lesson import FORGETTING, MOST_GROWTH
from prsplit.method.protocol import Array, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.method.sigma import BACK, MOST_CHANGE, first_sigma, turned_back
from prsplit.method.step import Step

# A weight stays within e to this power.
MOST_WEIGHT = 25.0
# μ is this share of the mean square. After this many steps it falls like 1/steps², since a slow
# solve needs a wider spread.
MU_SHARE, MU_STEPS = 0.5, 200
# A free column has no bound to meet, so its step may as well be long, and a fixed one's short.
FREE, FIXED = 1e6, 1e-6
# With cones a solution may be far out, so a free column's step then grows until its movement is
# this many times smaller than √μ.
DRAG = 10.0
# Off its bounds a variable's z stays 0, whatever Aᵀy does. This share of that change still counts,
# or σ would collapse while no bound binds.
OFF_BOUNDS = 0.01
# σ goes against a residual that is this many times both the other one and the gap, by the fourth
# root of the excess, up to this factor.
ALONE, MOST_PUSH = 1e3, 5.0
# It stays within this factor of its first value, so that a diverging run does not overflow.
RANGE = 1e30
# A re-solve starts this share of the way to the last metric, whose extremes may now be wrong.
KEPT = 0.5


class Window(NamedTuple):
    """What a window did, and where it ended."""

    D: Array  # the steps that it really took
    dv: Array
    dzeta: Array
    on_bounds: Array
    room: Array  # to the nearer bound
    z: Array
    # Given the unit 2√μ, this changes the cones' shapes and returns the growth on their rows.
    learn_shapes: Callable[[float], Array] | None = None


class Weights:
    """D = σ·weight·scale², over the columns and then the rows."""

    sigma: float
    _log_weight: Array

    def __init__(
        self, lp: LoadedLP, first: Scaling, lower: Array, upper: Array, earlier: "Weights | None"
    ) -> None:
        self._A, self.free = lp.A, (lower == -np.inf) & (upper == np.inf)
        self._in_cone = np.zeros_like(self.free)
        if lp.A.K is not None:
            self._in_cone[lp.c.size :] = lp.A.K.rows
        self._learnt = ((lower < upper) & ~self.free) | self._in_cone
        self._is_weighted = self._learnt | (self.free & (lp.A.K is not None))
        fixed = np.concatenate([np.full_like(lp.c, FIXED), np.zeros_like(lp.L)])
        factor = np.where(self._learnt, 1.0, np.where(self.free, FREE, fixed))
        self._first_steps = factor * np.concatenate([first.s, 1 / first.r]) ** 2
        self._first_sigma = first_sigma(lp, first.s**2, first.r**2)
        self.sigma, self._log_weight = self._first_sigma, np.zeros_like(lower)
        if earlier:
            self.sigma *= (earlier.sigma / self.sigma) ** KEPT
            self._log_weight += KEPT * earlier._log_weight * self._learnt

    def steps(self) -> Array:
        return self.sigma * np.exp(self._log_weight) * self._first_steps

    def learn(self, window: Window, step: Step) -> None:
        root = np.sqrt(window.D)
        primal = np.abs(window.dv) * self._learnt / root
        share = np.maximum(window.on_bounds | self._in_cone, OFF_BOUNDS)
        dual = np.abs(window.dzeta) * self._learnt * root * share
        primal2, dual2, count = self._A.sums(primal**2, dual**2, self._learnt)
        if not 0 < primal2 + dual2 < math.inf:
            return
        if step.settings.rescaling:
            mu = MU_SHARE * min(1.0, MU_STEPS / step.steps) ** 2 * (primal2 + dual2) / count
            t = primal + window.room / root - dual - np.abs(window.z) * root
            growth = np.arcsinh(t / (unit := 2 * math.sqrt(mu)))
            if window.learn_shapes:
                of_rows = window.learn_shapes(unit)
                np.copyto(growth[-of_rows.size :], of_rows, where=self._in_cone[-of_rows.size :])
                drag = DRAG * np.abs(window.dv) / root
                growth = np.where(self.free, np.arcsinh(drag / unit), growth)
            growth = np.clip(growth, -MOST_GROWTH, MOST_GROWTH)
            log_weight = (1 - FORGETTING) * (self._log_weight + growth) * self._is_weighted
            self._log_weight = np.clip(log_weight, -MOST_WEIGHT, MOST_WEIGHT)
        # σ goes halfway to its aim, on a log scale.
        change = (primal2 / dual2) ** 0.25 if dual2 else math.inf
        self._change_sigma(min(max(change, 1 / MOST_CHANGE), MOST_CHANGE), step)

    def _change_sigma(self, change: float, step: Step) -> None:
        _, _, primal, dual, gap = step.errors
        if dual > ALONE * max(primal, gap):
            change = _push(dual, max(primal, gap))
        elif primal > ALONE * max(dual, gap):
            change = 1 / _push(primal, max(dual, gap))
        new = turned_back(self.sigma, self.sigma * change, step.errors, step.least_error)
        self.sigma = min(max(new, self._first_sigma / RANGE), self._first_sigma * RANGE)


def _push(residual: float, others: float) -> float:
    return min(BACK * (residual / (ALONE * others)) ** 0.25, MOST_PUSH) if others else MOST_PUSH
