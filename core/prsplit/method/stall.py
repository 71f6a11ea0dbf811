"""When an iteration has stopped making progress. It counts iterations, so that it is repeatable."""

import math


class Stall:
    """The error has not fallen tenfold while the iterations grew by the factor `growth`."""

    def __init__(self, growth: float, least_iterations: int) -> None:
        self._growth, self._error = growth, math.inf  # as of the last tenfold fall
        self._deadline: float = least_iterations

    def is_seen(self, error: float, iterations: int) -> bool:
        """Take note of a check."""
        if error < self._error / 10:
            self._error = error
            self.postpone(iterations)
        return iterations >= self._deadline

    def postpone(self, iterations: int) -> None:
        self._deadline = max(self._deadline, self._growth * iterations)
