"""A warm start that is slow to end gets a cold start as its rival.

From a vertex of another problem the error can be tiny while the way is long, so no measure tells a
poor start from a good one in time. The rival takes just the steps of a cold solve, and gets at
least half of all from when it joins. That bounds what a warm start can lose.
"""

from collections.abc import Callable

from prsplit.method.schedule import Schedule
from prsplit.method.step import Step

# The warm start runs alone for this many iterations, and this share of an earlier cold solve's.
HEAD_START, HEAD_SHARE = 700, 0.6
# Once the cold start has come nearer, it gets this many times the iterations of the warm one.
FAVOUR = 4.0


class Race:
    """It stands in for a `Schedule` in the loop."""

    def __init__(self, warm: Schedule, start_cold: Callable[[], Schedule], earlier: float) -> None:
        """`earlier` is the iterations of a cold solve of a like problem, or 0."""
        self.warm, self._start_cold = warm, start_cold
        self.cold: Schedule | None = None
        self.running, self._head_start = warm, HEAD_START + HEAD_SHARE * earlier

    def next_step(self) -> Step:
        if self.cold is None and self.warm.iterations >= self._head_start:
            self.cold = self._start_cold()
        if self.cold is not None:
            share = FAVOUR if self.cold.best < self.warm.best else 1.0
            is_due = self.cold.iterations <= share * (self.warm.iterations - self._head_start)
            self.running = self.cold if is_due else self.warm
        return self.running.next_step()

    def instead_of(self, step: Step) -> Step:
        return self.running.instead_of(step)

    def nearest(self) -> Step | None:
        steps = [schedule.nearest() for schedule in (self.warm, self.cold) if schedule]
        return min(filter(None, steps), key=lambda step: step.error, default=None)
