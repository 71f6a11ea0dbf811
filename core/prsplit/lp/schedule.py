"""Which stage iterates when."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from prsplit.backends.devices import Device
from prsplit.backends.protocol import Sums
from prsplit.clock import Budget
from prsplit.lp.loop import Loop
from prsplit.lp.stage import Stage
from prsplit.lp.termination import Errors, Yardstick
from prsplit.model import LP, Reduction, Vector
from prsplit.settings import Settings


class Report(NamedTuple):
    """One check, of whichever loop is running."""

    loop: Loop
    errors: Errors
    reduction: Reduction  # from the schedule's LP to the one in the loop's back end
    whole: bool  # whether the errors and the rays speak for all of the schedule's LP


class Schedule:
    """Kept between solves for as long as the matrix stays the same."""

    def __init__(self, lp: LP, settings: Settings, device: Device, budget: Budget) -> None:
        self.lp, self.device = lp, device
        self._plain = Stage(lp, settings, device, budget)
        self._sigma: float | None = None

    def load(self, lp: LP) -> None:
        self.lp = lp
        self._plain.load(lp)

    def reports(self, x, y, warm, settings, budget, yardstick, note) -> Iterator[Report]:
        stage = self._plain
        loop = stage.loop(x, y, self._sigma if warm else None, settings, budget)
        try:
            for sums in loop:
                self._sigma = loop.sigma
                yield Report(loop, yardstick.estimate(sums, self.lp.offset), stage.reduction, True)
        finally:
            stage.backend.rest()
