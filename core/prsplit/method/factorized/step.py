"""The factorised step, which solves for ȳ where the paper's step takes a gradient step.

Each row gets a slack a = Ax with a step κ of its own, as each column has its τ. With v = (x, a),
D = (τ, κ) and ζ = (Qξ + c − Aᵀy, y), the iterate is the one vector s = v − Dζ:

    v̄ = Π(s), on the bounds and sides      w = 2v̄ − s

    [ Q + 1/τ   Aᵀ ] [  ξ̄ ]   [ wₓ/τ − c ]
    [    A      −κ ] [ −ȳ ] = [    wₐ    ]      s̄ = s + (ξ̄, Aξ̄) − v̄

This is Algorithm 1 with a T₁ that is tiny on equations and zero elsewhere. As the active set
settles, the metric of weights.py makes the step a solve with that set alone.
"""

import math

import numpy as np

from prsplit.method.factorized.weights import Weights, Window
from prsplit.method.protocol import Array, Epoch, Factorization, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.method.step import Step
from prsplit.method.termination import Errors, Norms, Optimality
from prsplit.model import Point
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings

# A window is this share of the steps so far, at least this many, and this share of a factor's work.
WINDOW_SHARE, SHORTEST_WINDOW, FACTOR_SHARE = 0.02, 16, 0.25
# A longer window is checked this often, or after the root of the steps so far.
CHECK_STEPS = 24
# Python's part of a new metric costs this many nonzeros.
PYTHON_WORK = 4e5


def window_work(factorization: Factorization) -> float:
    """The cost of a short window, in nonzeros."""
    return SHORTEST_WINDOW * factorization.work + factorization.refactor_work + PYTHON_WORK


class FactorizedStep(Step):
    """Its vectors run over the columns and then over the rows' slacks."""

    leaps = True
    _D: Array  # None until the window's first restart

    def __init__(self, factorization: Factorization, first: Scaling) -> None:
        self._kkt = factorization.kkt()
        self._first, self._refactor_work = first, factorization.refactor_work
        self._weights: Weights | None = None
        self.work, self.window_work = factorization.work, window_work(factorization)

    def start(self, lp: LoadedLP, x: Array, y: Array, settings: Settings, budget: Budget) -> None:
        self.lp, self._n = lp, x.size
        L, U = self._sides()
        self._lower, self._upper = np.concatenate([lp.l, L]), np.concatenate([lp.u, U])
        self._weights = Weights(lp, self._first, self._lower, self._upper, self._weights)
        self._move_to(x, y)
        inside = np.clip(self._p, self._lower, self._upper)
        self._side = np.sign(self._zeta) * (inside == self._priced(self._zeta))
        self._side[self._n :] = np.sign(y)
        self._point = Point(x, y, np.zeros_like(x))
        self.begin(settings, budget)
        self._begin_window()
        self._settle()

    def restart(self) -> None:
        if self._D is None:
            assert self._weights is not None
            self._D = self._kkt.factorize(self._weights.steps(), self._weights.free, self.budget)
            self.spent += self._refactor_work + PYTHON_WORK
        p, held = self._p, self._D * self._zeta
        s = self._first_iterate(held)
        memory = s.copy() if self.method.scheme.halpern else np.zeros_like(s)
        self._epoch = Epoch(s, held, self._lower - p, self._upper - p, memory)
        self._anchor, self._t = (p[: self._n], self._y), 0
        self.epoch_steps = 0

    def spacing(self) -> int:
        left = math.ceil(self.window_end - self.steps)
        return left if left < 2 * CHECK_STEPS else max(CHECK_STEPS, math.isqrt(self.steps))

    def run(self, steps: int) -> None:
        self._kkt.run(self._epoch, self.method.scheme, self._t, steps)
        self._t += steps

    def measure(self, norms: Norms) -> Errors:
        """The candidate is one step from the mean, or under Halpern from the iterate."""
        lp, n, epoch, (xi, y) = self.lp, self._n, self._epoch, self._anchor
        base = epoch.s if self.method.scheme.halpern else epoch.memory / self._t
        solved = self._kkt.step_from(epoch._replace(s=(after := base.copy())))
        self.residual = math.sqrt(lp.A.sums((after - base) ** 2 / self._D)[0])
        base = base - epoch.held
        self._side = (base < epoch.lower) * 1.0 - (base > epoch.upper)
        self._move_to(xi + solved[:n], y - self._unshaped(solved[n:]))
        self._settle()
        x, y = self._v[:n], self._prices()
        z = self._priced_only(lp.gradient(x) - lp.A.transposed_times(y), slice(n))
        self._point = Point(x, y, z)
        errors = Optimality(lp, norms).errors(self._point)
        return errors if self.residual < math.inf else errors._replace(gap=math.inf)

    def point(self) -> Point:
        return self._point

    def direction(self, number: int) -> tuple[Array, Array]:
        (xi, y), (xi0, y0) = (self._p[: self._n], self._y), self._anchor
        return (xi, y) if number % 3 == 2 else (xi - xi0, y - y0)

    def scaling(self) -> Scaling:
        return self._first

    def next_epoch(self) -> None:
        self.restarts.begin(self.residual)

    def next_window(self) -> None:
        (p, zeta), (_, y, z) = self._origin, self._point
        window = Window(
            D=self._D,
            dv=self._p - p,
            dzeta=self._zeta - zeta,
            on_bounds=self._side != 0,
            room=np.minimum(self._v - self._lower, self._upper - self._v),
            z=np.concatenate([z, y]),
        )
        self._learn(window)
        self._begin_window()

    def _begin_window(self) -> None:
        assert self._weights is not None
        self._origin, self.sigma = (self._p, self._zeta), self._weights.sigma
        self._D = None  # so that a step that never runs costs no factor
        worth_a_factor = FACTOR_SHARE * self._refactor_work / self.work
        length = max(WINDOW_SHARE * self.steps, SHORTEST_WINDOW, worth_a_factor)
        self.window_end = self.steps + length

    def _move_to(self, xi: Array, y: Array) -> None:
        lp, (activities, duals) = self.lp, self._activities_and_duals(xi, y)
        self._p, self._y = np.concatenate([xi, activities]), y
        self._zeta = np.concatenate([lp.gradient(xi) - lp.A.transposed_times(y), duals])

    def _priced(self, sign: Array) -> Array:
        return np.where(sign > 0, self._lower, self._upper)

    def _priced_only(self, dual: Array, part: slice) -> Array:
        """0 wherever v̄ is not on the side that `dual` prices."""
        return dual * ((dual * self._side[part] > 0) | (self._lower[part] == self._upper[part]))

    # conic.py extends what follows.

    def _sides(self) -> tuple[Array, Array]:
        return self.lp.L, self.lp.U

    def _activities_and_duals(self, xi: Array, y: Array) -> tuple[Array, Array]:
        return self.lp.A.times(xi), y

    def _unshaped(self, dy: Array) -> Array:
        return dy

    def _settle(self) -> None:
        """Set v̄ for a new candidate."""
        inside = np.clip(self._p, self._lower, self._upper)
        self._v = np.where(self._side != 0, self._priced(self._side), inside)

    def _first_iterate(self, held: Array) -> Array:
        """At v̄ with ζ̄ on the bounds, and at (ξ̄, Aξ̄) with no price off them."""
        return np.where((self._side != 0) | (self._lower == self._upper), self._v - self._p, held)

    def _prices(self) -> Array:
        return self._priced_only(self._y, slice(self._n, None))

    def _learn(self, window: Window) -> None:
        assert self._weights is not None
        self._weights.learn(window, self)
