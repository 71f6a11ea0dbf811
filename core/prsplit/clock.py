"""The time limit, which set-up and iteration both poll."""

import math
import time

from prsplit.result import Status


class Stop(Exception):
    """Ends a solve early from any depth; the solver returns its current point with this status."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Clock:
    def __init__(self, limit: float = math.inf) -> None:
        self.limit = limit
        self._start = time.perf_counter()

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def poll(self) -> None:
        """Raise `Stop` once time is up. Long work calls this several times a second."""
        if self.elapsed() >= self.limit:
            raise Stop(Status.TIME_LIMIT)
