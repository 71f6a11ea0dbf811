"""Rescaling: a step for each row and column that goes by how far it still has to go.

The method's bounds grow with the distance to a solution in the norm of its steps. If xⱼ has pⱼ to
go and yᵢ has qᵢ, the diagonal steps that keep ‖rAs‖ ≤ 1 and make that distance least are

    sⱼ² = pⱼ / Σᵢ |aᵢⱼ| qᵢ        rᵢ² = qᵢ / Σⱼ |aᵢⱼ| pⱼ,

which is Pock and Chambolle's pass applied to diag(q) A diag(p). It is σ's rule for each variable,
and as there the last movement stands for the distance. A variable at rest leaves its share of the
norm to others. For Q = diag(e) + P, the same reasoning picks
d = |P|p/p among the d with diag(d) ⪰ P.

The rows of a cone share one q, from the root mean square of their movement, and the least r.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prsplit.method import by_cone
from prsplit.method.parameters import steering
from prsplit.method.protocol import Array, Entries, Matrix, Quadratic


def row_room(Ax: Array, y: Array, L: Array, U: Array) -> Array:
    """How far Ax may change before yᵢ leaves 0. For a column, the room is |zⱼ|."""
    room = np.minimum(Ax - L, U - Ax)
    np.maximum(room, 0.0, out=room)
    room *= y == 0
    return room


def mean_move(A: Matrix, move: Array) -> Array:
    """The mean of a movement's sizes among the variables that moved, or 1 if none did."""
    total, count = A.totals(move, move > 0)
    return (total + (count == 0)) / (count + (count == 0))


def share_within_cones(A: Matrix, move: Array) -> None:
    """Replace the sizes of the rows' movement by their root mean square within each cone."""
    if A.K is not None:
        np.sqrt(by_cone.means(A, move * move), out=move)


@dataclass
class Metric:
    """That of the columns, or that of the rows. Its arrays change only in place."""

    first: Array  # the first scaling
    distance: Array  # p or q: a weight of about 1 times `first`, so that σ keeps its unit
    step: Array  # s² or r²
    d: Array | None = None  # only the columns have one, and only with a P

    @classmethod
    def of(cls, first: Array) -> "Metric":
        return cls(first, distance=first.copy(), step=first**2)

    def moved(self, first: Array, move: Callable[[Array, float], Array], weight: float) -> "Metric":
        """For another working set. `move` takes a vector there, and newcomers get this weight."""
        return Metric(first, move(self.distance / self.first, weight) * first, first**2)

    def learn(self, move: Array, mean: Array, room: Array, others_mean: Array) -> None:
        """From the sizes of a window's movement. `move` and `room` are overwritten."""
        # distance/step is |A| times the others' distances. In the unit of their movement, that is
        # how much of its room they can take from each variable.
        room *= self.step
        floor = np.divide(self.distance, room, out=room)
        floor *= others_mean * (steering.LEARNING * steering.FLOOR)
        np.fmin(floor, steering.LEARNING * steering.FLOOR, out=floor)
        np.maximum(floor, steering.LEARNING * steering.FLOOR * steering.FAR, out=floor)
        floor *= self.first
        move *= steering.LEARNING / mean
        self.distance *= 1 - steering.LEARNING
        self.distance += move
        self.distance += floor

    def share(self, others: Array, Q: Quadratic | None = None) -> None:
        """Set the steps, given |A| times the others' distances."""
        # An empty row or column has no share of the norm, so any step serves. Where Q limits the
        # step, s² is infinite, so that σ does not limit it too.
        is_idle = others == 0
        if Q is not None:
            is_idle &= Q.e == 0 if self.d is None else Q.e + self.d == 0
        others += is_idle / self.first
        np.divide(self.distance, others, out=self.step)


def set_d(Q: Quadratic | None, columns: Metric) -> None:
    if Q is not None and Q.P is not None:
        p = columns.distance
        columns.d = np.divide(Q.P(p, Entries.ABSOLUTE), p, out=columns.d)


def set_steps(A: Matrix, columns: Metric, rows: Metric) -> None:
    set_d(A.Q, columns)
    reach, q = A.times(columns.distance, Entries.ABSOLUTE), rows.distance
    rows.share(by_cone.largest(A, reach))
    if A.K is not None:  # a row whose r is below its own limit leaves the rest to its columns
        q = np.multiply(reach, rows.step, out=reach)
    del reach  # memory is near its peak here
    columns.share(A.transposed_times(q, Entries.ABSOLUTE), A.Q)
