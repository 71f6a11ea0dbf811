"""Rescaling: a step for each row and column that goes by how far it still has to go.

The method's bounds grow with the distance to a solution in the norm of its steps. If xⱼ has pⱼ to
go and yᵢ has qᵢ, the diagonal steps that keep ‖rAs‖ ≤ 1 and make that distance least are

    sⱼ² = pⱼ / Σᵢ |aᵢⱼ| qᵢ        rᵢ² = qᵢ / Σⱼ |aᵢⱼ| pⱼ,

which is Pock and Chambolle's pass applied to diag(q) A diag(p). It is σ's rule for each variable,
and as there the last movement stands for the distance. A variable at rest leaves its share of the
norm to others.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prsplit.method.protocol import Array, Entries, Matrix

# A weight is the movement over the mean movement, plus FLOOR, so that a variable at rest can start
# to move. One that is far from doing so keeps as little as FAR of the floor.
FLOOR, FAR = 0.05, 0.01
# The share of the last window in the weights.
LEARNING = 0.6
# What remains of earlier movement in a reach, in case the last window was a quiet one.
MEMORY = 0.5


def row_room(Ax: Array, y: Array, L: Array, U: Array) -> Array:
    """How far Ax may change before yᵢ leaves 0. For a column, the room is |zⱼ|."""
    room = np.minimum(Ax - L, U - Ax)
    np.maximum(room, 0.0, out=room)
    room *= y == 0
    return room


def nearness(reach: Array, latest: Array, room: Array) -> Array:
    """The share of its room, at most 1, that the others' movement can take from each variable.

    `latest` is |A| times that movement. `reach` remembers it, and is updated in place.
    """
    reach *= MEMORY
    np.maximum(reach, latest, out=reach)
    np.divide(reach, room, out=latest)
    return np.fmin(latest, 1.0, out=latest)  # which also makes 1 of 0/0


def relative(A: Matrix, move: Array) -> Array:
    """A movement's size over its mean among the variables that moved, in place."""
    total, count = A.totals(move, move > 0)
    move *= count / (total + (total == 0))
    return move


@dataclass
class Weights:
    """The p of the columns, or the q of the rows."""

    first: Array  # the first scaling, which is the weights' unit
    weight: Array
    reach: Array

    @classmethod
    def even(cls, first: Array) -> "Weights":
        return cls(first, np.ones_like(first), np.zeros_like(first))

    def learn(self, A: Matrix, move: Array, reach: Array, room: Array) -> None:
        floor = nearness(self.reach, reach, room)
        np.maximum(floor, FAR, out=floor)
        floor *= FLOOR
        aim = relative(A, move / self.first)
        aim += floor
        aim -= self.weight
        aim *= LEARNING
        self.weight += aim

    def moved(self, first: Array, move: Callable[[Array, float], Array]) -> "Weights":
        """For another working set. `move` takes a vector there, with a value for newcomers."""
        return Weights(first, move(self.weight, FLOOR), move(self.reach, 0.0))


def fill_metric(A: Matrix, columns: Weights, rows: Weights, s2: Array, r2: Array) -> None:
    """Write the s² and r² of these weights."""

    def over(distance: Array, sums: Array, first: Array, out: Array) -> None:
        # An empty row or column has no share of the norm, so any step serves.
        sums += (sums == 0) / first
        np.divide(distance, sums, out=out)

    p, q = columns.first * columns.weight, rows.first * rows.weight
    over(p, A.transposed_times(q, Entries.ABSOLUTE), columns.first, out=s2)
    over(q, A.times(p, Entries.ABSOLUTE), rows.first, out=r2)
