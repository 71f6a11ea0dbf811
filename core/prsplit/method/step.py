"""A step is one choice of T₁ in Algorithm 1, with iterates of its own.

It runs in windows. Within one, everything is fixed but σ, so each is a run of the paper's method
from a new start. Between two, the step learns a new metric from how far each variable moved.
Windows grow geometrically and the metrics stay within bounds, so in the end one is long enough.
"""

import math
from abc import ABC, abstractmethod

from prsplit.method.methods import Method
from prsplit.method.protocol import Array, Iterates, LoadedLP, Sums
from prsplit.method.restarts import Restarts, fixed_point_squared, merit_squared, with_sigma
from prsplit.method.scaling import Scaling
from prsplit.method.sigma import SigmaRule, imbalance, turned_back
from prsplit.method.termination import Errors, Norms
from prsplit.model import Point
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings

# A step's least error grows by this factor at each check, so an early low does not count for ever.
AGEING = 1.05
# Python's part of a check, with its share of a window's end, costs this many nonzeros.
PYTHON_WORK = 2e5


class Step(ABC):
    lp: LoadedLP  # the one that the iterates belong to
    iterates: Iterates
    sigma: float
    lam: float
    work = 0.0  # of one step, in nonzeros
    best = error = math.inf  # the least error of late, and the last
    fewest_steps: int  # between two checks

    def begin(self, settings: Settings, budget: Budget) -> None:
        """Start counting for a new solve, once σ is set."""
        self.settings, self.method, self.budget = settings, Method.of(settings), budget
        self.steps = self.epoch_steps = 0
        self.spent = 0.0  # in nonzeros
        self.best = self.error = math.inf
        self.window_end = math.inf
        self._restarts = Restarts()
        self._sigma_rule = SigmaRule(self.sigma)

    def count(self, steps: int) -> None:
        self.restarted = self.steps > 0 and self.epoch_steps == 0  # since the last check
        self.steps += steps
        self.epoch_steps += steps
        self.spent += steps * self.work + PYTHON_WORK

    def accept(self, errors: Errors) -> bool:
        """Take note of a check. False if the iterates are no longer finite."""
        self.error, self._errors = errors.worst, errors
        self.best = min(AGEING * self.best, self.error)
        return self.error < math.inf

    def restart_is_due(self, sums: Sums) -> bool:
        R = self._residual(sums)
        return bool(self.method.restart) and self._restarts.due(R, self.epoch_steps, self.steps)

    def adapt_sigma(self, sums: Sums) -> None:
        old = self.sigma
        if not self.settings.sigma:
            move_x, move_y = math.sqrt(sums.move_x), math.sqrt(self.lam * sums.move_y)
            # Within tol only the guard is left to pass, and the residuals' norms say nothing of it.
            lean = imbalance(sums, old) if self.error > self.settings.tol else 1.0
            new = self._sigma_rule.next(old, move_x, move_y, lean, self.steps)
            self.sigma = turned_back(old, new, self._errors, max(self.best, self.settings.tol))
        self._restarts.begin(self._residual(with_sigma(sums, old, self.sigma)))

    def end_window(self) -> None:
        self.next_window()
        self._sigma_rule = SigmaRule(self.sigma)  # a new metric changes σ's unit, and so its range

    def restart(self) -> None:
        self.iterates.restart(self.sigma, self.lam, single=self._single_is_safe())
        self.epoch_steps = 0

    def _single_is_safe(self) -> bool:
        return False

    def _residual(self, sums: Sums) -> float:
        if self.method.restart == "merit":
            return math.sqrt(merit_squared(sums, self.sigma))
        squared = fixed_point_squared(sums, self.sigma, self.lam)
        if self.settings.lambda_max is None and squared < -0.01 * sums.step_x / self.sigma:
            self.lam *= 1.1  # the estimate was too small; R = 0 then forces a restart
        return math.sqrt(max(squared, 0.0))

    @abstractmethod
    def errors(self, sums: Sums, norms: Norms) -> Errors:
        """At the candidate that these sums are of."""

    @abstractmethod
    def point(self) -> Point:
        """The candidate, as a point of the whole LP."""

    @abstractmethod
    def next_window(self) -> None:
        """Learn from the window that has ended, and set the next one's end."""

    @abstractmethod
    def scaling(self) -> Scaling:
        """One under which the matrix of `lp` is well scaled."""

    def widen_rays(self, dx: Array, dy: Array) -> tuple[Array, Array]:
        """Directions of the whole LP for those of `lp`."""
        return dx, dy
