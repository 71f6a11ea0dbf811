"""Scaling by how far each variable still has to go.

The method's bounds grow with the distance to a solution in the norm of its steps. If xⱼ has pⱼ to
go and yᵢ has qᵢ, the diagonal steps that keep ‖A‖ ≤ 1 and make that distance least are

    sⱼ² = pⱼ / Σᵢ |aᵢⱼ| qᵢ        rᵢ² = qᵢ / Σⱼ |aᵢⱼ| pⱼ,

which is Pock and Chambolle's pass applied to diag(q) A diag(p). It is σ's rule, line by line, and
as there the last movement stands for the distance. A variable at rest leaves its share to others.
"""

import numpy as np

from prsplit.model import Ranks, Vector

# A line's weight is its movement over the mean, plus FLOOR, so that it can start to move. One that
# is far from waking keeps as little as FAR of the floor.
FLOOR, FAR = 0.05, 0.01
# The share of the last window in the weights.
LEARNING = 0.6


def relative(move: Vector, ranks: Ranks) -> Vector:
    """|move| over its mean among those that moved."""
    size = np.abs(move)
    total, count = ranks.sum(np.array([size.sum(), np.count_nonzero(size)]))
    return size * (count / total) if total > 0 else size


class Weights:
    """The p or the q of one side, in the units of the first scaling."""

    def __init__(self, first: Vector, ranks: Ranks) -> None:
        self._first, self._ranks = first, ranks
        self._weight = np.ones_like(first)

    def learn(self, move: Vector, nearness: Vector) -> None:
        aim = relative(move / self._first, self._ranks) + FLOOR * np.clip(nearness, FAR, 1.0)
        self._weight += LEARNING * (aim - self._weight)

    def factors(self) -> Vector:
        return self._first * self._weight
