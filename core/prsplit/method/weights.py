"""The metric of the factorised step: σ's rule for each variable, Dⱼ = |Δvⱼ|/|Δζⱼ|.

A factorisation copes with any spread of scales, so this goes much further than metric.py does. At a
solution the best Dⱼ is 0 on a bound and infinite off it. A variable gets that far only while it is
far from changing sides, since a wrong extreme takes many steps to undo.
"""

import math

import numpy as np

from prsplit.method.metric import mean_move
from prsplit.method.protocol import Array, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.method.sigma import FREE_STEPS, first_sigma, ratio_of_norms, turned_back
from prsplit.method.step import Step

# Movements are relative to their mean. That of a variable which may soon change sides counts as at
# least NEAR, and any as at least FLOOR.
NEAR, FLOOR = 1e-2, 1e-6
# After this many steps NEAR falls like 1/steps³, as a slow solve needs a wider spread.
NEAR_STEPS = 200
# The share of the last window in the weights, on a log scale.
LEARNING = 0.5
# A free column has no bound to meet, so its step may as well be long, and a fixed one's short.
FREE, FIXED = 1e6, 1e-6
# Off its bounds a variable's z stays 0, whatever Aᵀy does. This share of that change still counts,
# or σ would collapse while no bound binds.
OFF_BOUNDS = 0.01
SMOOTHING, MOST_CHANGE = 0.5, 2.0
# σ stays within this factor of its first value, so that a diverging run does not overflow.
RANGE = 1e30


class Weights:
    """D = σ·weight·scale², over the columns and then the rows. `earlier` gives the first values."""

    def __init__(
        self, lp: LoadedLP, first: Scaling, lower: Array, upper: Array, earlier: "Weights | None"
    ) -> None:
        self._A, self._n = lp.A, lp.c.size
        self._scale, self._has_slack = np.concatenate([first.s, 1 / first.r]), lower < upper
        self.free = (lower == -np.inf) & (upper == np.inf)
        self._first_sigma = first_sigma(lp, first.s**2, first.r**2)
        self.sigma: float = earlier.sigma if earlier else self._first_sigma
        self._log_weight: Array = earlier._log_weight if earlier else np.zeros_like(lower)
        self._log_weight[self.free] = math.log(FREE)

    def steps(self) -> Array:
        weight = np.where(self._has_slack, np.exp(self._log_weight), FIXED)
        weight[self._n :] *= self._has_slack[self._n :]
        return self.sigma * weight * self._scale**2

    def learn(
        self, dv: Array, dzeta: Array, on_bounds: Array, room: Array, z: Array, step: Step
    ) -> None:
        """From a window's movement. Off its bounds a variable has `room`, and on them `z`."""
        primal = np.abs(dv) * self._has_slack / self._scale
        dual = np.abs(dzeta) * self._has_slack * self._scale * np.maximum(on_bounds, OFF_BOUNDS)
        before = self._sigma_aim(primal, dual)
        primal_mean, dual_mean = mean_move(self._A, primal), mean_move(self._A, dual)
        # How near each is to leaving its bound, and to reaching one: 1 if a window may do it.
        leaving = np.fmin(1.0, (dual + dual_mean) / (np.abs(z) * self._scale))
        reaching = np.fmin(1.0, (primal + primal_mean) * self._scale / room)
        near = NEAR * min(1.0, NEAR_STEPS / step.steps) ** 3
        aim = ((primal / primal_mean + near) * leaving + FLOOR) / (
            (dual / dual_mean + near) * reaching + FLOOR
        )
        self._log_weight += LEARNING * (np.log(aim) - self._log_weight)
        self._log_weight[self.free] = math.log(FREE)
        after = self._sigma_aim(primal, dual)
        if before and after:
            change = (before / self.sigma) ** SMOOTHING
            if step.steps > FREE_STEPS:
                change = min(max(change, 1 / MOST_CHANGE), MOST_CHANGE)
            change *= after / before  # new weights change σ's unit
            unit = after / before
        else:
            moved = [total > 0 for total in self._A.sums(primal, dual)]
            change, unit = 10.0 ** (moved[0] - moved[1]), 1.0
        new = turned_back(self.sigma * unit, self.sigma * change, step.errors, step.least_error)
        self.sigma = min(max(new, self._first_sigma / RANGE), self._first_sigma * RANGE)

    def _sigma_aim(self, primal: Array, dual: Array) -> float | None:
        weight = np.exp(self._log_weight)
        return ratio_of_norms(*self._A.sums(primal**2 / weight, dual**2 * weight))
