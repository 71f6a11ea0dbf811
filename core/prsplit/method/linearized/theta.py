"""What Q adds to the rules of an epoch: θ, and a limit to σ.

If the next epoch moves as the last did, its residual is bounded by the root of

    ‖Δx‖²/σ + λσ‖Δy‖² + θ⟨Δx, dΔx⟩ + ⟨Δx, PΔx⟩/θ.

So θ is to the last two terms what σ is to the first two. Below 1 it acts as momentum.
"""

import math

from prsplit.method.parameters import steering
from prsplit.method.protocol import Sums


def next_theta(theta: float, sums: Sums, steps: int) -> float:
    """A step toward the θ that minimises the bound, paced like σ's."""
    if not 0 < sums.move_d < math.inf:
        return theta
    aim = min(max(math.sqrt(max(sums.move_P, 0.0) / sums.move_d), steering.LEAST_THETA), 1.0)
    change = (aim / theta) ** steering.SMOOTHING
    if steps > steering.FREE_STEPS:
        change = min(max(change, 1 / steering.MOST_CHANGE), steering.MOST_CHANGE)
    return theta * change


def saturated_sigma(theta: float, sums: Sums) -> float:
    """σ does not rise beyond this. It would otherwise run away while no row binds."""
    stiffness = theta * sums.move_d + sums.move_e
    return sums.move_x / stiffness / steering.SATURATED if stiffness else math.inf
