"""The second-order cone's shape: G is two Lorentz boosts, each of which keeps the cone.

A boost by φ toward a unit vector n divides (1, n) by exp(φ), multiplies (1, −n) by it, and keeps
the rest. The first goes along the cone's second row. Models write xy ≥ ‖u‖² with x + y and x − y in
the first two, so the KKT matrix has these rows' sum and difference, and that boost only scales
them. Its round-off is then harmless even where x and y are many orders apart.

The second goes across. Its square is the identity plus one matrix of rank one and minus another.
Each takes one more unknown in the KKT matrix, so the block stays sparse however large the cone.
"""

import math

import numpy as np
import scipy.sparse as sp
from numba import boolean, float64, intp
from numpy.typing import NDArray

from prsplit.cones.lesson import Lesson
from prsplit.cones.second_order import projection
from prsplit.cones.shape import UNUSED, Index, Shape, Vector
from prsplit.runtime.jit import inner, optional_kernel, reads

# The most φ of the two boosts. Beyond the first, y is round-off in x + y. Round-off in the KKT
# matrix grows with exp(4φ) of the second.
MOST_ALONG, MOST_ACROSS = 18.0, 6.0
_HALF = math.sqrt(0.5)


def rotated(A: sp.csr_array, first_row: int, sizes: Index) -> sp.csr_array:
    """With the first two rows of each second-order cone as the KKT matrix has them."""
    m, heads = A.shape[0], (first_row + np.cumsum(sizes) - sizes)[sizes > 1]
    diagonal, beside = np.ones(m), np.zeros(m - 1)
    diagonal[heads], diagonal[heads + 1], beside[heads] = _HALF, -_HALF, _HALF
    return sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr") @ A


@inner
def _rotate(v: Vector, head: int) -> None:
    v[head], v[head + 1] = _HALF * (v[head] + v[head + 1]), _HALF * (v[head] - v[head + 1])


@inner
def _boost(v: Vector, head: int, end: int, w: Vector, sign: float) -> None:
    along = 0.0
    for k in range(head + 2, end):
        along += w[k] * v[k]
    shift = sign * v[head] + along / (1 + w[head])
    v[head] = w[head] * v[head] + sign * along
    for k in range(head + 2, end):
        v[k] += shift * w[k]


@optional_kernel(reads(intp), reads(float64), reads(float64), *[boolean] * 3, float64[::1])
def transform(
    starts: Index,
    w: Vector,
    stretch: Vector,
    inverse: bool,
    transposed: bool,
    is_rotated: bool,
    v: Vector,
) -> None:
    """`is_rotated` if the vector without the shape is in the KKT matrix's rows."""
    sign, from_shaped = 1.0 if inverse else -1.0, inverse != transposed
    for cone in range(stretch.size):
        head, end = starts[cone], starts[cone + 1]
        if end == head + 1:
            continue
        if from_shaped:
            _boost(v, head, end, w, sign)
        if from_shaped or not is_rotated:
            _rotate(v, head)
        factor = stretch[cone] if inverse else 1 / stretch[cone]
        v[head], v[head + 1] = v[head] * factor, v[head + 1] / factor
        if not from_shaped or not is_rotated:
            _rotate(v, head)
        if not from_shaped:
            _boost(v, head, end, w, sign)


class SecondOrderShape(Shape):
    def __init__(self, rows: Index, sizes: Index, first_extra: int) -> None:
        super().__init__(rows)
        self._sizes, self._starts = sizes, np.append(0, np.cumsum(sizes))
        self._heads, self._is_wide = self._starts[:-1], sizes > 1
        self._pair = self._heads[self._is_wide] + np.arange(2)[:, None]  # the first two rows
        self.extras = first_extra + np.arange(2 * sizes.size)
        self.pattern = np.tile(rows, 2), self._each(self.extras.reshape(2, -1)).ravel()
        self._set(np.ones(sizes.size), np.zeros(sizes.size), np.zeros(rows.size))

    def times(self, v: Vector, inverse: bool = False, transposed: bool = False) -> Vector:
        return self._transformed(v.copy(), inverse, transposed, is_rotated=False)

    def project(self, v: Vector) -> None:
        projection.project.unchecked(v, self._starts, UNUSED, UNUSED, UNUSED, False)

    def learn(self, lesson: Lesson) -> Vector:
        _, n = self._polar(lesson.point, self._heads)

        def along(v: Vector) -> NDArray:
            head, tail = v[self._heads], np.add.reduceat(n * v, self._heads)
            return _HALF * np.array([head + tail, head - tail])

        up, down = lesson.by_eigenvalue(along)
        # The logs of the steps along (1, ±n) are ±2φ. A boost is known by where it takes (1, 0).
        change = lesson.limited((up - down)[:, None] / 2).ravel() / 2
        point = self._transformed(self._axis(change, n), inverse=True, transposed=False)
        stretch, (plus, minus) = np.ones(change.size), point[self._pair]
        stretch[self._is_wide] = np.exp(np.clip(np.log(plus / minus) / 2, -MOST_ALONG, MOST_ALONG))
        length, n = self._polar(point, np.append(self._heads, self._pair[1]))
        self._set(stretch, lesson.kept(np.arcsinh(length)[:, None], MOST_ACROSS).ravel(), n)
        return self._each((up + down) / 2)

    def fill(self, kappa: Vector, diagonal: Vector) -> Vector:
        scale, stretch = np.sqrt(kappa), self._stretch[self._is_wide]
        scale[self._pair] *= [stretch, 1 / stretch]
        diagonal[self.rows] = -(scale**2)
        diagonal[self.extras] = np.repeat([1.0, -1.0], self._sizes.size)
        columns = []
        for sign in 1, -1:
            direction = sign * self._n
            direction[self._pair] = _HALF
            gain = np.abs(np.expm1(2 * sign * self._phi))
            columns.append(direction * scale * self._each(np.sqrt(gain / 2)))
        return np.concatenate(columns)

    def send(self, work: Vector) -> None:
        work[self.places] = self._transformed(work[self.places], inverse=True, transposed=False)

    def receive(self, work: Vector) -> None:
        work[self.places] = self._transformed(work[self.places], inverse=True, transposed=True)

    def _transformed(
        self, v: Vector, inverse: bool, transposed: bool, is_rotated: bool = True
    ) -> Vector:
        transform(self._starts, self._w, self._stretch, inverse, transposed, is_rotated, v)
        return v

    def _set(self, stretch: Vector, phi: Vector, n: Vector) -> None:
        """`stretch` is exp(φ) of the first boost."""
        self._stretch, self._phi, self._n, self._w = stretch, phi, n, self._axis(phi, n)

    def _axis(self, phi: Vector, n: Vector) -> Vector:
        """Where the inverse of this boost takes (1, 0)."""
        w = self._each(np.sinh(phi)) * n
        w[self._heads] = np.cosh(phi)
        return w

    def _polar(self, v: Vector, without: Index) -> tuple[Vector, Vector]:
        """The length and the direction of each cone's other entries."""
        rest = v.copy()
        rest[without] = 0
        length = np.sqrt(np.add.reduceat(rest**2, self._heads))
        return length, rest / self._each(length + (length == 0))

    def _each(self, values: NDArray) -> NDArray:
        return np.repeat(values, self._sizes, axis=-1)
