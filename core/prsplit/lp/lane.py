"""A lane is one sequence of iterates. It runs in windows, and between two it learns a new metric.

Within a window everything is fixed but σ, so each is a run of the paper's method from a new start.
Windows grow geometrically and the metrics stay within bounds, so in the end one is long enough.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from prsplit.lp.loop import Loop
from prsplit.lp.methods import Method
from prsplit.lp.sigma import SigmaRule, first_sigma
from prsplit.lp.stage import Stage
from prsplit.lp.termination import Errors, Yardstick
from prsplit.model import LP, Chain, Point, Reduction, Vector
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings

# A window is this share of the lane's steps so far. Half of it made little difference.
WINDOW_SHARE = 0.2


@dataclass(frozen=True)
class Job:
    """What belongs to one solve."""

    settings: Settings
    method: Method
    budget: Budget
    yardstick: Yardstick
    note: Callable[[str], None]
    end_setup: Callable[[], None]


class Report(NamedTuple):
    """One check."""

    lane: "Lane"
    errors: Errors
    sigma: float
    restarted: bool


class Lane(ABC):
    work: float  # of one step, in nonzeros
    lam: float
    _inner: Reduction  # from `lp` to the stage's LP

    def __init__(self, lp: LP, x: Vector, y: Vector) -> None:
        self.stage: Stage | None = None
        self.sigma: float | None = None
        # σ over its aim in the last window. A new scaling changes σ's unit, but not this.
        self.balance: float | None = None
        self.resume(lp, x, y)

    def suits(self, lp: LP) -> bool:
        """Whether what the lane has built serves this LP, which has the same matrix."""
        return True

    def resume(self, lp: LP, x: Vector, y: Vector) -> None:
        self.lp, self._resting = lp, Point(x, y, np.zeros(x.size))
        self.steps = 0
        self.spent = 0.0  # in nonzeros
        self.best = math.inf  # the least error so far
        self._running = False

    def point(self) -> Point:
        """The last candidate, for `lp`."""
        if self.stage is None or not self._running:
            return self._resting
        return self.reduction().undo(self.stage.backend.point())

    def reduction(self) -> Reduction:
        """From `lp` to the LP in the back end."""
        assert self.stage is not None
        return Chain(self.lp, self._inner, self.stage.scaling)

    def window(self, job: Job) -> Iterator[Report]:
        """The checks of one window."""
        self._prepare(job)
        if self.balance and (aim := self._sigma_aim()):
            self.sigma = self.balance * aim
        self.balance = None
        yield from self._checks(job)
        self._learn(job)

    def _note_balance(self) -> None:
        assert self.sigma is not None
        aim = self._sigma_aim()
        self.balance = aim and self.sigma / aim

    def _checks(self, job: Job) -> Iterator[Report]:
        stage = self.stage
        assert stage is not None
        loop = self._loop(stage, job)
        job.end_setup()
        try:
            for sums in loop:
                self.spent += (loop.steps - self.steps) * self.work
                self.steps = loop.steps
                errors = job.yardstick.estimate(sums, stage.scaling.outer.offset)
                self._running, self.sigma = errors.worst < math.inf, loop.sigma
                self.best = min(self.best, errors.worst)
                yield Report(self, errors, loop.sigma, loop.restarted)
                if self._ends(errors, job):
                    break
            self._resting, self._running = self.point(), False
        finally:
            stage.backend.rest()

    def _window_length(self, shortest: float) -> float:
        return max(WINDOW_SHARE * self.steps, shortest)

    def _loop(self, stage: Stage, job: Job) -> Loop:
        x, y = self._inner.apply(self._resting.x, self._resting.y)
        stage.backend.start(*stage.scaling.apply(x, y))
        settings, rule = job.settings, None
        if settings.sigma:
            # Scaling includes dividing b and c by 1 + their norms, which only changes σ's unit.
            b_norm, c_norm = stage.data_norms() if settings.scaling else (0, 0)
            sigma = settings.sigma * (1 + b_norm) / (1 + c_norm)
        else:
            sigma = self.sigma or first_sigma(*stage.data_norms())
            rule = SigmaRule(sigma)
        return Loop(
            *(stage.backend, job.method, job.budget, self.work, sigma, self.lam, rule),
            x_over_y=stage.x_over_y(x, y) or sigma,
            adapts_lam=settings.lambda_max is None,
            steps=self.steps,
            restarted=self.steps > 0,
        )

    @abstractmethod
    def _prepare(self, job: Job) -> None:
        """Have `stage`, `_inner`, `work` and `lam` ready for a window."""

    @abstractmethod
    def _sigma_aim(self) -> float | None:
        """The σ* of the last window's movement, in the units of `stage`."""

    @abstractmethod
    def _ends(self, errors: Errors, job: Job) -> bool:
        """Whether the window ends at this check."""

    @abstractmethod
    def _learn(self, job: Job) -> None:
        """Take the lessons of the window that has ended, and drop `stage` if they outdate it."""
