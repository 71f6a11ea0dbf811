"""Which lines sleep: columns held at a bound by their reduced cost, and rows with slack."""

import numpy as np
from numpy.typing import NDArray

from prsplit.model import LP, Vector

# A line is left out if it would take this many times its neighbours' movement to wake it.
MARGIN = 2.0
# What remains of earlier windows' movement in the reach, in case the last was a quiet one.
MEMORY = 0.5


def room(lp: LP, x: Vector, y: Vector) -> tuple[Vector, Vector]:
    """How far Ax may change before yᵢ leaves 0, and Aᵀy before xⱼ leaves its bound."""
    Ax, z = lp.A @ x, lp.c - lp.ranks.sum(lp.A.T @ y)
    rows = np.maximum(np.minimum(Ax - lp.L, lp.U - Ax), 0.0)
    rows[y != 0] = 0.0
    return rows, np.maximum(z * (x == lp.l), -z * (x == lp.u))


class Screen:
    """The lines of one side that are iterated on."""

    def __init__(self, size: int) -> None:
        self.kept: NDArray[np.bool_] = np.ones(size, bool)
        self._for_good = np.zeros(size, bool)
        self._reach = np.zeros(size)

    def nearness(self, room: Vector, reach: Vector) -> Vector:
        """The most that the neighbours' movement could change each line by, over its room."""
        self._reach *= MEMORY
        np.maximum(reach, self._reach, out=self._reach)
        return np.where(room > 0, self._reach / room, np.inf)

    def choose(self, nearness: Vector, move: Vector, may_shrink: bool) -> None:
        """A line that was wrongly left out comes back for good, so this cannot cycle."""
        self._for_good |= ~self.kept & (nearness == np.inf)
        needed = self._for_good | (move != 0) | (nearness >= 1 / MARGIN)
        self.kept = needed if may_shrink else needed | self.kept
