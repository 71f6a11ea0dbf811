"""When the factorised step is due."""

import numpy as np

from prsplit.method.factorized.conic import ConicStep
from prsplit.method.factorized.step import FactorizedStep, window_work
from prsplit.method.protocol import THREADED_WORK, Array, Backend, Factorization, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.runtime.clock import Clock

# The factor's size is predicted after this many whole steps' work, so that an easy model never pays
# for it. The prediction costs about 100 of them, and up to 3,000 for a large model.
PREDICT_AFTER, PREDICT_AFTER_LARGE = 100, 6000
# A prediction's cost in Python alone, in nonzeros.
PREDICT_WORK = 1e6
# A factorised step that costs more than this many of the paper's has not been seen to pay.
MOST_COST = 60.0
# The factorised step mostly needs 10 to 25 windows. It joins once the paper's step has spent what
# this many would cost.
JOIN_AFTER, JOIN_AFTER_LARGE = 3, 15
# With cones the factorised step mostly wins. So this work, a third of a second, counts as spent.
CONIC_WORK = 5e8


class Planner:
    """It plans one factor for a back end's matrix, and makes any number of steps that use it."""

    def __init__(self, backend: Backend, first: Scaling) -> None:
        self._backend, self._first = backend, first
        self._plan: Factorization | None = None
        self._has_planned = False
        self._free: Array = None  # the columns that had no bounds at the planning

    def still_serves(self, lp: LoadedLP) -> bool:
        """Ask before each solve. If not, its steps so far must go, and it will plan again."""
        if lp.A.K is not None and self._plan and lp.A.sums(self._free & ~_free_columns(lp))[0]:
            self._plan, self._has_planned = None, False
            return False
        return True

    def step_if_due(self, lp: LoadedLP, spent: float, clock: Clock) -> FactorizedStep | None:
        """A new step, yet to be started, once the paper's step has `spent` enough to pay for it."""
        work = self._backend.work
        if lp.A.K is None:
            is_large = work > THREADED_WORK  # where the paper's step mostly wins
            wait = (PREDICT_AFTER_LARGE if is_large else PREDICT_AFTER) * work + PREDICT_WORK
        else:
            is_large, wait, spent = False, self._backend.planning_work, spent + CONIC_WORK
        if spent < wait:
            return None
        if not self._has_planned:
            self._free = _free_columns(lp)
            self._plan = self._backend.factorization(MOST_COST * work, self._free, clock)
            self._has_planned = True
        windows = JOIN_AFTER_LARGE if is_large else JOIN_AFTER
        if self._plan is None or spent < windows * window_work(self._plan):
            return None
        return (FactorizedStep if lp.A.K is None else ConicStep)(self._plan, self._first)


def _free_columns(lp: LoadedLP) -> Array:
    return (lp.l == -np.inf) & (lp.u == np.inf)
