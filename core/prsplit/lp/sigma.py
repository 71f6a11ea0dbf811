"""The penalty σ, which weighs primal against dual progress."""

import math

SMOOTHING = 0.5
# σ stays within this factor of its start, so that a diverging run cannot overflow by σ alone.
RANGE = 1e12


def first_sigma(b_norm: float, c_norm: float) -> float:
    """‖b‖/‖c‖ has the units of x over y."""
    return b_norm / c_norm if 0 < b_norm < math.inf and 0 < c_norm < math.inf else 1.0


class SigmaRule:
    def __init__(self, sigma: float) -> None:
        self._least, self._most = sigma / RANGE, sigma * RANGE

    def next(self, sigma: float, move_x: float, move_y: float) -> float:
        """A step toward σ* = ‖Δx‖/‖Δy‖, the epoch's movement, with Δy in the norm of its step.

        σ* minimises the bound on the next epoch's residual, if that moves as this one did.
        """
        if not (0 < move_x < math.inf and 0 < move_y < math.inf):
            return sigma
        aim = sigma * (move_x / move_y / sigma) ** SMOOTHING
        return min(max(aim, self._least), self._most)
