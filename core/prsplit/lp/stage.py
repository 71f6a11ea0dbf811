"""An LP made ready to iterate on: scaled, and loaded into a back end."""

import math
from collections.abc import Callable

import scipy.sparse as sp

from prsplit.backends.protocol import Backend
from prsplit.lp.scaling import Scaling
from prsplit.model import LP, Vector, side_sizes, square


def step_work(lp: LP) -> float:
    """One step's cost in nonzeros: 1.5 for a line's update, and 500 for its share of Python."""
    m, n = lp.A.shape
    return lp.ranks.total(lp.A.nnz + 1.5 * m) + 1.5 * n + 500


class Stage:
    def __init__(
        self, lp: LP, r: Vector, s: Vector, build: Callable[[sp.csr_array], Backend]
    ) -> None:
        self.scaling = Scaling(lp, r, s)
        self.backend = build(self.scaling.matrix())

    def load(self, lp: LP, column_units: Vector | float = 1.0) -> None:
        """Take the vectors of an LP with this stage's matrix."""
        scaling = self.scaling
        scaling.outer = lp
        self.backend.load(scaling.vectors(), 1 / scaling.r, column_units / scaling.s)

    def data_norms(self) -> tuple[float, float]:
        """‖b‖ and ‖c‖ as iterated on."""
        lp, r, s = self.scaling.outer, self.scaling.r, self.scaling.s
        b_squared = lp.ranks.total(square(side_sizes(lp.L, lp.U) * r))
        return math.sqrt(b_squared), math.sqrt(square(lp.c * s))

    def x_over_y(self, x: Vector, y: Vector) -> float | None:
        """‖x‖/‖y‖ as iterated on, unless either is zero."""
        x, y = self.scaling.apply(x, y)
        return ratio_of_norms(square(x), self.scaling.outer.ranks.total(square(y)))


def ratio_of_norms(top: float, bottom: float) -> float | None:
    """From the squares."""
    return (
        math.sqrt(top) / math.sqrt(bottom) if 0 < top < math.inf and 0 < bottom < math.inf else None
    )
