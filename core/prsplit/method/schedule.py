"""Which step runs the next window.

The paper's step always starts. Where it is slow and a factorisation is cheap, the factorised step
joins with iterates of its own. Neither wins on every model, so they share the work by how near each
has come.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from prsplit.method.factorized.planner import Planner
from prsplit.method.factorized.step import FactorizedStep
from prsplit.method.linearized import LinearizedStep
from prsplit.method.methods import Method
from prsplit.method.protocol import Array, Backend, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.method.step import PYTHON_WORK, Step
from prsplit.result import Status
from prsplit.runtime.clock import Budget, Stop
from prsplit.settings import Settings

# The factorised step mostly needs 10 to 25 windows. It leads for this many.
LEAD = 80
# It starts from the other's point, unless the error there is above this.
USEFUL = 10.0
# After that, the step that has come nearer gets this many times the work of the other.
FAVOUR = 4.0

_PLAIN: dict[str, Any] = dict.fromkeys(
    ("rescaling", "working_set", "factorization", "mixed_precision"), False
)


class Schedule:
    """Kept between solves, with what its steps have learnt, while the matrix stays the same."""

    def __init__(self, backend: Backend, first: Scaling) -> None:
        self.backend, self._first = backend, first
        self._planner = Planner(backend, first)
        self.forget()

    def forget(self) -> None:
        """Drop all that depends on earlier iterates. It takes no sum, as it follows a fault too."""
        self._linearized = LinearizedStep(self.backend, self._first)
        self._steps: list[LinearizedStep | FactorizedStep] = [self._linearized]

    def fresh(self) -> "Schedule":
        """Another on the same back end, which has learnt nothing from iterates."""
        other = copy.copy(self)
        other.forget()
        return other

    @property
    def iterations(self) -> int:
        return sum(step.steps for step in self._steps)

    @property
    def best(self) -> float:
        return min(step.best for step in self._steps)

    def start(
        self,
        lp: LoadedLP,
        start: tuple[Array, Array],
        settings: Settings,
        budget: Budget,
        note: Callable[[str], None],
        taken: int = 0,
    ) -> None:
        """`taken` is the iterations of a solve that stopped at this point."""
        self._lp, self._settings = lp, settings
        self._spent_before = taken * (self.backend.work + PYTHON_WORK / 64)
        if not self._planner.still_serves(lp):
            self._steps = [self._linearized]
        self._budget, self._note = budget, note
        self._may_join = settings.factorization and Method.of(settings).accelerated
        self._steps.sort(key=lambda step: step.best)  # the step that won the last solve leads
        if self._steps[0] is self._linearized:
            del self._steps[1:]
        for step in self._steps:
            step.start(lp, *start, settings, budget)

    def next_step(self) -> Step:
        if self._may_join and len(self._steps) == 1:
            spent = self._spent_before + self._linearized.spent
            if step := self._planner.step_if_due(self._lp, spent, self._budget):
                self._join(step)
        if len(self._steps) == 1:
            return self._linearized
        factorized, linearized = self._steps
        assert isinstance(factorized, FactorizedStep)
        share = FAVOUR if factorized.best <= linearized.best else 1 / FAVOUR
        allowed = LEAD * factorized.window_work + share * linearized.spent
        return factorized if factorized.spent < allowed else linearized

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
            self.start(self._lp, self._origin(), plain, self._budget, self._note)
        else:
            raise Stop(Status.NUMERICAL_ERROR)
        return self._linearized

    def _origin(self) -> tuple[Array, Array]:
        lp = self._lp
        return np.clip(np.zeros_like(lp.c), lp.l, lp.u), np.zeros_like(lp.L)

    def _join(self, step: FactorizedStep) -> None:
        self._note("the factorised step joins in")
        is_lost = self._linearized.steps and self._linearized.best > USEFUL
        x, y = self._origin() if is_lost else self._linearized.point()[:2]
        step.start(self._lp, x.copy(), y.copy(), self._settings, self._budget)
        self._steps = [step, self._linearized]
