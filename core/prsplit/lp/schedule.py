"""Which lane runs when.

The paper's step always starts. Where it is slow and a factorisation is cheap, the exact step joins
in a lane of its own. Neither wins on every model, so they share the work by how near each has come.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from prsplit.backends.cpu.exact import Breakdown
from prsplit.backends.devices import Device
from prsplit.lp.exact import ExactLane, exact_step_work, work_before_predicting
from prsplit.lp.lane import Job, Lane, Report
from prsplit.lp.linearized import LinearizedLane
from prsplit.lp.methods import Method
from prsplit.lp.scaling import equilibrate
from prsplit.model import LP, Vector
from prsplit.result import Status
from prsplit.runtime.clock import Clock, Stop
from prsplit.settings import Settings

# The exact lane starts once the other has spent as much as this many exact steps would.
EXACT_AFTER = 500
# The lane that has come nearer gets this many times the work of the other.
FAVOUR = 4.0

_PLAIN: dict[str, Any] = dict.fromkeys(
    ("rescaling", "working_set", "factorization", "mixed_precision"), False
)


class Schedule:
    """Kept between solves, with its lanes, for as long as the matrix stays the same."""

    def __init__(self, lp: LP, settings: Settings, device: Device, clock: Clock) -> None:
        self.lp, self._device = lp, device
        m, n = lp.A.shape
        self._r: Vector = np.ones(m)
        self._s: Vector = np.ones(n)
        if settings.scaling:
            self._r, self._s = equilibrate(lp, clock)
        self._kept: list[Lane] = []  # the one that reported last comes first

    def reports(self, x: Vector, y: Vector, warm: bool, job: Job) -> Generator[Report, None, None]:
        """Every check from (x, y) on. After an overflow, begins again without the accelerations."""
        plain = replace(job.settings, **_PLAIN)
        for attempt in (job, replace(job, settings=plain, method=Method.of(plain))):
            lanes = [lane for lane in self._kept if warm and lane.suits(self.lp)]
            self._kept = []
            for lane in lanes:
                lane.resume(self.lp, x, y)
            if not any(isinstance(lane, LinearizedLane) for lane in lanes):
                lanes.append(LinearizedLane(self.lp, x, y, self._r, self._s, self._device))
            for report in self._share(lanes, attempt):
                if report.errors.worst == math.inf:
                    break
                # Only at a check are the lanes whole: Ctrl-C may come anywhere else.
                self._kept = sorted(lanes, key=lambda lane: lane is not report.lane)
                yield report
                self._kept = []
            if not job.method.accelerated:
                break
            job.note("the iteration overflowed; starting again with the plain method")
        raise Stop(Status.NUMERICAL_ERROR)

    def _share(self, lanes: list[Lane], job: Job) -> Iterator[Report]:
        [linearized] = (lane for lane in lanes if isinstance(lane, LinearizedLane))
        try:
            if len(lanes) == 1:
                yield from self._until_exact_joins(linearized, lanes, job)
                yield from self._until(lanes[1], linearized.spent, job)
            else:
                yield from self._until(lanes[0], EXACT_AFTER * max(o.work for o in lanes), job)
            while True:
                nearest = min(lanes, key=lambda lane: lane.best)
                due = min(lanes, key=lambda lane: lane.spent / (FAVOUR if lane is nearest else 1))
                yield from due.window(job)
        except Breakdown:
            job.note("the factorisation broke down; going on without it")
            lanes[:] = [linearized]
        yield from self._until(linearized, math.inf, job)

    def _until_exact_joins(
        self, first: LinearizedLane, lanes: list[Lane], job: Job
    ) -> Iterator[Report]:
        yield from self._until(first, work_before_predicting(self.lp), job)
        allowed = job.settings.factorization and self._device.name == "cpu"
        work = (allowed and exact_step_work(self.lp)) or math.inf
        yield from self._until(first, EXACT_AFTER * work, job)
        job.note("the exact y-step joins in")
        lanes.append(ExactLane.after(first, self._r, self._s, work))

    @staticmethod
    def _until(lane: Lane, work: float, job: Job) -> Iterator[Report]:
        while lane.spent < work:
            yield from lane.window(job)
