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

from prsplit.method.conic import ConicStep
from prsplit.method.factorized import FactorizedStep, window_work
from prsplit.method.linearized import LinearizedStep
from prsplit.method.methods import Method
from prsplit.method.protocol import THREADED_WORK, Array, Backend, Factorization, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.method.step import PYTHON_WORK, Step
from prsplit.result import Status
from prsplit.runtime.clock import Budget, Stop
from prsplit.settings import Settings

# The factor's size is predicted after this many whole steps' work, so that an easy model never pays
# for it. The prediction costs about 100 of them, and up to 3,000 for a large model.
PREDICT_AFTER, PREDICT_AFTER_LARGE = 100, 6000
# A prediction's cost in Python alone, in nonzeros.
PREDICT_WORK = 1e6
# A factorised step that costs more than this many of the paper's has not been seen to pay.
MOST_COST = 60.0
# The factorised step mostly needs 10 to 25 windows. It joins once the paper's step has spent what
# this many would cost, and then leads for this many.
JOIN_AFTER, JOIN_AFTER_LARGE, LEAD = 3, 15, 80
# With cones the factorised step mostly wins. So this work, a third of a second, counts as spent.
CONIC_WORK = 5e8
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
        self._factorization: Factorization | None = None
        self._predicted = False
        self._free: Array = None  # the columns that had no bounds at the prediction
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
        if lp.A.K is not None:
            self._spent_before += CONIC_WORK
            if self._factorization and lp.A.sums(self._free & ~_free_columns(lp))[0]:
                self._factorization, self._predicted = None, False  # a new bound has spoilt it
                self._steps = [self._linearized]
        self._budget, self._note = budget, note
        self._may_join = settings.factorization and Method.of(settings).accelerated
        self._steps.sort(key=lambda step: step.best)  # the step that won the last solve leads
        if self._steps[0] is self._linearized:
            del self._steps[1:]
        for step in self._steps:
            step.start(lp, *start, settings, budget)

    def next_step(self) -> Step:
        if self._may_join and len(self._steps) == 1 and self._factorization_is_due():
            self._join()
        if len(self._steps) == 1:
            return self._linearized
        factorized, linearized = self._steps
        share = FAVOUR if factorized.best <= linearized.best else 1 / FAVOUR
        allowed = LEAD * self._window_work() + share * linearized.spent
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

    def _window_work(self) -> float:
        assert self._factorization is not None
        return window_work(self._factorization)

    def _factorization_is_due(self) -> bool:
        work, spent = self.backend.work, self._spent_before + self._linearized.spent
        if self.backend.K is None:
            is_large = work > THREADED_WORK  # where the paper's step mostly wins
            wait = (PREDICT_AFTER_LARGE if is_large else PREDICT_AFTER) * work + PREDICT_WORK
        else:
            is_large, wait = False, self.backend.planning_work
        if spent < wait:
            return False
        if not self._predicted:
            self._free = _free_columns(self._lp)
            most_work = MOST_COST * work
            self._factorization = self.backend.factorization(most_work, self._free, self._budget)
            self._predicted = True
        windows = JOIN_AFTER_LARGE if is_large else JOIN_AFTER
        return self._factorization is not None and spent >= windows * self._window_work()

    def _join(self) -> None:
        assert self._factorization is not None
        self._note("the factorised step joins in")
        is_lost = self._linearized.steps and self._linearized.best > USEFUL
        x, y = self._origin() if is_lost else self._linearized.point()[:2]
        kind = FactorizedStep if self.backend.K is None else ConicStep
        step = kind(self._factorization, self._first)
        step.start(self._lp, x.copy(), y.copy(), self._settings, self._budget)
        self._steps = [step, self._linearized]


def _free_columns(lp: LoadedLP) -> Array:
    return (lp.l == -np.inf) & (lp.u == np.inf)
