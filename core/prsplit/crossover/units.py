"""The LP in units that suit HiGHS's absolute tolerances. They are powers of two, and so exact."""

import numpy as np
import scipy.sparse as sp

from prsplit.data import Point, ProblemData, Vector
from prsplit.method.protocol import LoadedData
from prsplit.method.scaling import Scaling, ruiz
from prsplit.runtime.clock import Clock


class Rescaled:
    """In `data` the largest entries are near 1, and so are typical costs and values of `x`."""

    def __init__(self, outer: ProblemData, loaded: LoadedData, x: Vector, clock: Clock) -> None:
        """`loaded` is `outer` on the host's matrix."""
        s, r = ruiz(loaded.A, Scaling.none(loaded), clock)
        s, r = _power_of_two(loaded.A.columns.get(s)), _power_of_two(loaded.A.rows.get(r))
        size = _typical(x / s)
        s, r = s * size, r / size
        self._s, self._r, self._cost = s, r, _typical(outer.c * s)
        A = sp.csr_array(sp.diags_array(r) @ outer.A @ sp.diags_array(s))
        c = outer.c * s / self._cost
        self.data = ProblemData(
            c=c, A=A, L=r * outer.L, U=r * outer.U, l=outer.l / s, u=outer.u / s
        )

    def apply(self, point: Point) -> Point:
        x, y, z = point
        return Point(x / self._s, y / self._r / self._cost, z * self._s / self._cost)

    def undo(self, point: Point) -> Point:
        x, y, z = point
        return Point(x * self._s, y * self._r * self._cost, z / self._s * self._cost)


def _typical(values: Vector) -> float:
    sizes = np.abs(values[values != 0])
    return float(_power_of_two(np.median(sizes, keepdims=True))[0]) if sizes.size else 1.0


def _power_of_two(sizes: Vector) -> Vector:
    return np.ldexp(1.0, np.round(np.log2(sizes)).astype(int))
