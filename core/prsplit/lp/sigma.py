"""The penalty σ, which weighs primal against dual progress."""

import math

# σ goes this share of the way to its aim, on a log scale, since one epoch's movement is noisy.
SMOOTHING = 0.5
# Then by at most this factor at a restart. The first few are free, to mend a poor first guess.
MOST_CHANGE, FREE_STEPS = 2.0, 200
# Where only one side moves at all, a larger step for it cannot be wrong.
ONE_SIDED_CHANGE = 10.0
# Movement misleads once a side has converged: its round-off grows with its step and passes for
# distance to go. Beyond this imbalance of the residuals σ only moves to lessen it, by this power.
BALANCED, PUSH = 100.0, 0.1
# σ stays within this factor of its start, so that a diverging run cannot overflow by σ alone.
RANGE = 1e12


def first_sigma(b_norm: float, c_norm: float) -> float:
    """‖b‖/‖c‖ has the units of x over y."""
    return b_norm / c_norm if 0 < b_norm < math.inf and 0 < c_norm < math.inf else 1.0


class SigmaRule:
    def __init__(self, sigma: float) -> None:
        self._least, self._most = sigma / RANGE, sigma * RANGE

    def next(
        self, sigma: float, move_x: float, move_y: float, imbalance: float = 1.0, steps: int = 0
    ) -> float:
        """A step toward σ* = ‖Δx‖/‖Δy‖, the epoch's movement, with Δy in the norm of its step.

        σ* minimises the bound on the next epoch's residual, if that moves as this one did.
        `imbalance` is the dual over the primal residual, each priced by the size of the point.
        """
        if not math.isfinite(move_x + move_y):
            return sigma
        if move_x == 0 or move_y == 0:
            change = math.log(ONE_SIDED_CHANGE) * ((move_x > 0) - (move_y > 0))
        else:
            change = SMOOTHING * (math.log(move_x) - math.log(move_y) - math.log(sigma))
            lean = math.log(imbalance)
            if (excess := abs(lean) - math.log(BALANCED)) > 0:
                way, push = math.copysign(1.0, lean), min(PUSH * excess, math.log(MOST_CHANGE))
                change = way * (max(way * change, 0.0) + push)
            if steps > FREE_STEPS:
                change = min(max(change, -math.log(MOST_CHANGE)), math.log(MOST_CHANGE))
        return min(max(sigma * math.exp(change), self._least), self._most)
