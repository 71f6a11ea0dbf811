"""The factorised step, which solves for ȳ where the paper's step takes a gradient step.

Each row gets a slack a = Ax with a step κ of its own, as each column has its τ:

    x̄ = Π[l,u](x + τ(Aᵀy − c))      ā = Π[L,U](a − κy)

    [ 1/τ   Aᵀ ] [ ξ̄ − (2x̄ − x) ]   [          0          ]
    [  A   −κ  ] [    y − ȳ     ] = [ 2ā − a − A(2x̄ − x) ]

This is Algorithm 1 with a T₁ that is tiny on equations and zero elsewhere. The metric is σ's rule
for each variable, sⱼ² = |Δxⱼ|/|Δzⱼ|. As the basis settles, that makes the step a solve with the
basis alone.
"""

import numpy as np

from prsplit.method.methods import Method
from prsplit.method.metric import mean_move
from prsplit.method.protocol import Array, Factorization, LoadedLP, Sums
from prsplit.method.scaling import Scaling
from prsplit.method.sigma import ratio_of_norms
from prsplit.method.step import Step
from prsplit.method.termination import Errors, Norms, Optimality
from prsplit.model import Point
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings

# As in metric.py, but the floor is far smaller: a factorisation copes with any spread of scales.
FLOOR, LEARNING = 3e-4, 0.5
# A free column has no bound to meet, so its step may as well be long.
FREE = 1e4
# Off its bounds a variable's z stays 0, whatever Aᵀy does. This share of that change still counts,
# or σ would collapse while no bound binds.
OFF_BOUNDS = 0.01
# A window is this share of the steps so far, at least this many, and this many factors' work.
WINDOW_SHARE, SHORTEST_WINDOW, REFACTORS = 0.05, 32, 2.0
# The step's own norm bounds AAᵀ, and this covers the round-off of solving with it.
LAMBDA = 1.001


class FactorizedStep(Step):
    """Its vectors run over the columns and then over the rows' slacks."""

    fewest_steps = 16

    def __init__(self, factorization: Factorization, first: Scaling) -> None:
        self._factorization, self._first = factorization, first
        self._scale = np.concatenate([first.s, 1 / first.r])
        self._log_weight = np.zeros_like(self._scale)
        self.work, self.lam, self.sigma = factorization.work, LAMBDA, 0.0

    def start(self, lp: LoadedLP, x: Array, y: Array, settings: Settings, budget: Budget) -> None:
        self.lp, self._origin = lp, (x, y)
        self._has_slack = np.concatenate([lp.l < lp.u, lp.L < lp.U])
        self.iterates = self._factorization.iterates(lp, Method.of(settings).scheme, budget)
        self.iterates.start(x, y)
        self._set_metric()
        self.begin(settings, budget)
        self.window_end = self._window_length()

    def learn_first(self, lp: LoadedLP, point: Point, move: tuple[Array, Array]) -> None:
        """Take a first metric and σ from another step's movement."""
        self.lp, self._has_slack = lp, np.concatenate([lp.l < lp.u, lp.L < lp.U])
        primal, dual = self._movement(point, *move)
        self._learn(primal, dual)
        self.sigma = self._sigma_aim(primal, dual) or 1.0

    def errors(self, sums: Sums, norms: Norms) -> Errors:
        errors = Optimality(self.lp, norms).errors(self.point())
        return errors if np.isfinite(sums).all() else errors._replace(gap=np.inf)

    def point(self) -> Point:
        return self.iterates.point()

    def scaling(self) -> Scaling:
        return self._first

    def next_window(self) -> None:
        if self.settings.rescaling:
            point = self.point()
            move = self._movement(point, point.x - self._origin[0], point.y - self._origin[1])
            self._origin, before = (point.x.copy(), point.y.copy()), self._sigma_aim(*move)
            self._learn(*move)
            if before and (after := self._sigma_aim(*move)):
                self.sigma *= after / before  # a new metric changes σ's unit
            self.budget.poll()
            self._set_metric()
            self.spent += self._factorization.refactor_work
        self.window_end = self.steps + self._window_length()

    def _movement(self, point: Point, dx: Array, dy: Array) -> tuple[Array, Array]:
        """|Δx| and |Δz| in the first scaling."""
        A = self.lp.A
        on_bounds = np.concatenate([point.z, point.y]) != 0
        primal = np.abs(np.concatenate([dx, A.times(dx)])) * self._has_slack / self._scale
        dual = np.abs(np.concatenate([A.transposed_times(dy), dy])) * self._has_slack * self._scale
        return primal, dual * np.maximum(on_bounds, OFF_BOUNDS)

    def _learn(self, primal: Array, dual: Array) -> None:
        A = self.lp.A
        aim = np.log((primal / mean_move(A, primal) + FLOOR) / (dual / mean_move(A, dual) + FLOOR))
        self._log_weight += LEARNING * (aim - self._log_weight)
        is_free = (self.lp.l == -np.inf) & (self.lp.u == np.inf)
        self._log_weight[: is_free.size][is_free] = np.log(FREE)

    def _sigma_aim(self, primal: Array, dual: Array) -> float | None:
        weight = np.exp(self._log_weight)
        return ratio_of_norms(*self.lp.A.sums(primal**2 / weight, dual**2 * weight))

    def _set_metric(self) -> None:
        s2, n = self._scale**2 * np.exp(self._log_weight), self._first.s.size
        self.iterates.set_metric(s2[:n], 1 / s2[n:])

    def _window_length(self) -> float:
        worth_a_factor = REFACTORS * self._factorization.refactor_work / self.work
        return max(WINDOW_SHARE * self.steps, SHORTEST_WINDOW, worth_a_factor)
