"""The one LP loop: step, check, restart."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from prsplit.backends.protocol import Backend, Candidate, Sums
from prsplit.clock import Budget
from prsplit.lp.methods import Method
from prsplit.lp.restarts import Restarts, fixed_point_squared, merit_squared, with_sigma
from prsplit.lp.sigma import SigmaRule

# Nonzeros' worth of steps between two looks at the clock: a tenth of a second or so.
_WORK_PER_POLL = 5e7
SPACING = (24, 0.02, 400)


@dataclass
class Loop:
    """Iterates from the back end's candidate, and yields the sums at each check."""

    backend: Backend
    method: Method
    budget: Budget
    work: float  # of one step, in nonzeros
    sigma: float
    lam: float
    adapts_sigma: bool
    adapts_lam: bool
    steps: int = 0
    restarted: bool = False  # since the check before

    def __iter__(self) -> Iterator[Sums]:
        backend, method = self.backend, self.method
        restarts, sigma_rule = Restarts(), SigmaRule(self.sigma)
        while True:
            backend.restart(self.sigma, self.lam)
            t = 0
            while True:
                t += self._advance(first=t == 0)
                sums = backend.measure(method.candidate)
                yield sums
                self.restarted = bool(method.restart) and restarts.due(
                    self._residual(sums), t, self.steps
                )
                if self.restarted:
                    break
            if self.adapts_sigma:
                move_x, move_y = math.sqrt(sums.move_x), math.sqrt(self.lam * sums.move_y)
                old, self.sigma = self.sigma, sigma_rule.next(self.sigma, move_x, move_y)
                sums = with_sigma(sums, old, self.sigma)
            restarts.begin(self._residual(sums))

    def _advance(self, first: bool) -> int:
        """Step up to the next check, and return the number of iterations."""
        granted = self.budget.grant(_spacing(self.steps))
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

    def _residual(self, sums: Sums) -> float:
        if self.method.restart == "merit":
            return math.sqrt(merit_squared(sums, self.sigma))
        squared = fixed_point_squared(sums, self.sigma, self.lam)
        if squared < -0.01 * sums.step_x / self.sigma and self.adapts_lam:
            self.lam *= 1.1  # the estimate was too small; R = 0 then forces a restart
        return math.sqrt(max(squared, 0.0))


def _spacing(steps: int) -> int:
    least, share, most = SPACING
    return min(least * 2 ** int(math.log2(max(1.0, share * steps / least))), most)
