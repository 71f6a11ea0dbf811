"""Which step runs the next window.

The paper's step always starts. Where it is slow and a factorisation is cheap, the factorised step
joins with iterates of its own. Neither wins on every model, so they share the work by how near each
has come.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from prsplit.method.factorized import FactorizedStep
from prsplit.method.linearized import LinearizedStep
from prsplit.method.methods import Method
from prsplit.method.protocol import Array, Backend, Factorization, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.method.step import Step
from prsplit.result import Status
from prsplit.runtime.clock import Budget, Stop
from prsplit.settings import Settings

# The factor's size is predicted after this many whole steps' work, so that an easy model never pays
# for it. The prediction costs up to 1,000 of them, or 3,000 where steps gain from threads.
PREDICT_AFTER, PREDICT_AFTER_THREADED, THREADED_WORK = 2500, 10_000, 100_000
# A prediction's cost in Python alone, in nonzeros.
PREDICT_WORK = 1e6
# A factorised step that costs more than this many of the paper's has not been seen to pay.
MOST_COST = 20.0
# It joins once the paper's step has spent what this many of its steps would cost.
JOIN_AFTER = 500
# The step that has come nearer gets this many times the work of the other.
FAVOUR = 4.0

_PLAIN: dict[str, Any] = dict.fromkeys(
    ("rescaling", "working_set", "factorization", "mixed_precision"), False
)


class Schedule:
    """Kept between solves, with what its steps have learnt, while the matrix stays the same."""

    def __init__(self, backend: Backend, first: Scaling) -> None:
        self.backend, self._first = backend, first
        self._factorization: Factorization | None = None
        self._predicted = False
        self.forget()

    def forget(self) -> None:
        """Drop all that depends on earlier iterates. It takes no sum, as it follows a fault too."""
        self._linearized = LinearizedStep(self.backend, self._first)
        self._steps: list[LinearizedStep | FactorizedStep] = [self._linearized]

    def start(
        self,
        lp: LoadedLP,
        start: tuple[Array, Array],
        settings: Settings,
        budget: Budget,
        note: Callable[[str], None],
    ) -> None:
        self._lp, self._settings = lp, settings
        self._budget, self._note = budget, note
        self._earlier: tuple[Array, Array] | None = None  # x and y, a window before a join
        self._may_join = settings.factorization and Method.of(settings).accelerated
        # The step that won the last solve leads, for as long as a newcomer would have waited.
        self._steps.sort(key=lambda step: step.best)
        self._lead = JOIN_AFTER * max(step.work for step in self._steps)
        for step in self._steps:
            step.start(lp, *start, settings, budget)

    def next_step(self) -> Step:
        if self._may_join and len(self._steps) == 1 and self._factorization_is_due():
            self._join()
        if self._steps[0].spent < self._lead:
            return self._steps[0]
        nearest = min(self._steps, key=lambda step: step.best)
        return min(self._steps, key=lambda step: step.spent / (FAVOUR if step is nearest else 1))

    def nearest(self) -> Step | None:
        """The step whose last check had the least error, if any has had one."""
        checked = [step for step in self._steps if step.error < math.inf]
        return min(checked, key=lambda step: step.error, default=None)

    def instead_of(self, step: Step) -> Step:
        """What goes on after this step's iterates have overflowed."""
        if step is not self._linearized:
            self._note("the factorisation broke down; going on without it")
            self._steps, self._may_join = [self._linearized], False
        elif step.method.accelerated and any(getattr(step.settings, name) for name in _PLAIN):
            self._note("the iteration overflowed; starting again with the plain method")
            self.forget()
            plain = replace(self._settings, **_PLAIN)
            lp = self._lp
            start = np.clip(np.zeros_like(lp.c), lp.l, lp.u), np.zeros_like(lp.L)
            self.start(lp, start, plain, self._budget, self._note)
        else:
            raise Stop(Status.NUMERICAL_ERROR)
        return self._linearized

    def _factorization_is_due(self) -> bool:
        work, spent = self.backend.work, self._linearized.spent
        steps = PREDICT_AFTER_THREADED if work > THREADED_WORK else PREDICT_AFTER
        if not self._predicted and spent >= steps * work + PREDICT_WORK:
            self._factorization = self.backend.factorization(MOST_COST * work)
            self._predicted = True
        return self._factorization is not None and spent >= JOIN_AFTER * self._factorization.work

    def _join(self) -> None:
        """It takes two calls, as the movement between them gives the first metric."""
        assert self._factorization is not None
        other, point = self._linearized, self._linearized.point()
        if self._earlier is None:
            self._earlier = point.x.copy(), point.y.copy()
            return
        self._note("the factorised step joins in")
        step, (x, y) = FactorizedStep(self._factorization, self._first), self._earlier
        step.learn_first(self._lp, point, (point.x - x, point.y - y))
        step.start(self._lp, point.x.copy(), point.y.copy(), self._settings, self._budget)
        # It leads until it has had as much work as the other.
        self._steps, self._lead = [step, other], other.spent
