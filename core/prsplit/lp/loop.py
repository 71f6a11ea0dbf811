"""The one LP loop: step, check, restart."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from prsplit.backends.protocol import Backend, Candidate, Sums
from prsplit.lp.methods import Method
from prsplit.lp.restarts import Restarts, fixed_point_squared, merit_squared, with_sigma
from prsplit.lp.sigma import SigmaRule
from prsplit.runtime.clock import Budget

# Nonzeros' worth of steps between two looks at the clock: a tenth of a second or less.
_WORK_PER_POLL = 5e7
# A check costs about eight steps. Spacing by the root of the steps so far balances that against
# restarting and stopping late.
CHECK_ROOTS, FEWEST_STEPS, MOST_STEPS = 3.0, 32, 512
# Python's part of a check costs this many nonzeros, so a small model's come later, up to a point.
CHECK_WORK, SMALL_MODEL_STEPS = 1e5, 128


@dataclass
class Loop:
    """Iterates from the back end's candidate, and yields the sums at each check."""

    backend: Backend
    method: Method
    budget: Budget
    work: float  # of one step, in nonzeros
    sigma: float
    lam: float
    sigma_rule: SigmaRule | None  # None keeps σ fixed
    x_over_y: float  # ‖x‖/‖y‖, roughly, which makes the two residuals comparable
    adapts_lam: bool
    steps: int = 0
    restarted: bool = False  # since the check before

    def __iter__(self) -> Iterator[Sums]:
        restarts = Restarts()
        while True:
            self.backend.restart(self.sigma, self.lam)
            t = 0
            while True:
                t += self._advance(first=t == 0)
                sums = self.backend.measure(self.method.candidate)
                yield sums
                R = self._residual(sums)
                self.restarted = bool(self.method.restart) and restarts.due(R, t, self.steps)
                if self.restarted:
                    break
            old, self.sigma = self.sigma, self._next_sigma(sums)
            restarts.begin(self._residual(with_sigma(sums, old, self.sigma)))

    def _advance(self, first: bool) -> int:
        """Step up to the next check, and return the number of iterations."""
        granted = self.budget.grant(self._spacing())
        # Where the candidate is the iterate's own next w̄, the measure takes the last step.
        left = granted - (first and self.method.candidate == Candidate.STEP_FROM_ITERATE)
        while left:
            self.budget.poll()
            batch = min(left, math.ceil(_WORK_PER_POLL / self.work))
            self.backend.run(batch)
            left -= batch
        self.steps += granted
        self.budget.iterations += granted
        return granted

    def _spacing(self) -> int:
        """A power of two, so that a GPU replays few different graphs."""
        worth_a_check = min(CHECK_WORK / self.work, SMALL_MODEL_STEPS)
        wanted = max(FEWEST_STEPS, CHECK_ROOTS * math.sqrt(self.steps), worth_a_check)
        return 2 ** int(math.log2(min(wanted, MOST_STEPS)))

    def _residual(self, sums: Sums) -> float:
        if self.method.restart == "merit":
            return math.sqrt(merit_squared(sums, self.sigma))
        squared = fixed_point_squared(sums, self.sigma, self.lam)
        if self.adapts_lam and squared < -0.01 * sums.step_x / self.sigma:
            self.lam *= 1.1  # the estimate was too small; R = 0 then forces a restart
        return math.sqrt(max(squared, 0.0))

    def _next_sigma(self, sums: Sums) -> float:
        if self.sigma_rule is None:
            return self.sigma
        move_x, move_y = math.sqrt(sums.move_x), math.sqrt(self.lam * sums.move_y)
        # A row with slack and a nonzero dual has no error, but shows in the step.
        primal = math.sqrt(sums.primal_error) + self.sigma * math.sqrt(sums.step_y)
        dual = self.x_over_y * (math.sqrt(sums.dual_error) + math.sqrt(sums.step_x) / self.sigma)
        imbalance = (dual + 1e-150) / (primal + 1e-150)  # either may be exactly zero
        return self.sigma_rule.next(self.sigma, move_x, move_y, imbalance, self.steps)
