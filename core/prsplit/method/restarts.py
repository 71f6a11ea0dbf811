"""When to end an epoch, and the two measures R that this goes by."""

import math

from prsplit.method.parameters import steering
from prsplit.method.protocol import Sums


def merit_squared(sums: Sums, sigma: float) -> float:
    """The paper's R̃²."""
    return sums.scaled_primal_error / sigma + sigma * sums.scaled_dual_error


def fixed_point_squared(sums: Sums, sigma: float, lam: float) -> float:
    """‖w̄ − w‖²_M = ‖dx‖²/σ + λσ‖dy‖² + 2⟨dy, A dx⟩, and P's part.

    It is negative only if λ < λ₁(AAᵀ).
    """
    return sums.step_x / sigma + lam * sigma * sums.step_y + 2 * sums.step_cross + sums.step_P


def with_sigma(sums: Sums, old: float, new: float) -> Sums:
    """What a step from the same base would measure under a new σ: dx grows with σ, dy with 1/σ."""
    ratio = (new / old) * (new / old)
    return sums._replace(step_x=sums.step_x * ratio, step_y=sums.step_y / ratio)


class Restarts:
    def __init__(self) -> None:
        self.begin(math.inf)

    def begin(self, R: float) -> None:
        self._first = self._last = R

    def due(self, R: float, epoch_steps: int, all_steps: int) -> bool:
        rising, self._last = self._last < R, R
        return (
            steering.SUFFICIENT * self._first >= R
            or (rising and steering.NECESSARY * self._first >= R)
            or epoch_steps >= steering.LONG * all_steps
        )
