"""What the shapes of the exponential and the power cone share.

Their symmetries are too few to shorten the step along a normal alone. So G is the root of a
barrier's Hessian at a point inside the cone, and the step projects on GK. That cone is nearly
round wherever the point is. Its boundary is a curve of rays, so projecting is a search along it.
"""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numba import boolean, float64
from numpy.typing import NDArray

from prsplit.cones.lesson import Lesson
from prsplit.cones.numerics import LAST_STEP, Triple
from prsplit.cones.shape import Index, Shape, Vector
from prsplit.runtime.jit import inner, optional_kernel, reads

MATRICES = float64[:, :, ::1]

# The point stays this far from the boundary, as round-off in G grows with the inverse.
LEAST_MARGIN = 1e-5
# Newton's method from the last root mostly takes two steps. After this many, a scan takes over.
WARM_STEPS = 8
# Bisection alone needs fewer.
_MOST_STEPS = 60
# If one of v and z is this share of the other, it is round-off, and has no direction.
_NOTHING = 1e-9


class Frame(NamedTuple):
    """For each cone, G = local·symmetry, where the symmetry takes the point to `centre`."""

    symmetry: NDArray
    inverse_symmetry: NDArray
    local: NDArray
    centre: NDArray


def stack(*rows: list[Vector]) -> NDArray:
    """A matrix for each cone, from a vector for each entry."""
    return np.ascontiguousarray(np.array(rows).transpose(2, 0, 1))


class CurvedShape(Shape):
    def __init__(self, rows: Index, point: Triple) -> None:
        super().__init__(rows)
        triples = rows.reshape(-1, 3)
        self.pattern = triples[:, [0, 0, 1]].ravel(), triples[:, [1, 2, 2]].ravel()
        self.work, self.refactor_work = 70.0 * rows.size, 500.0 * rows.size
        self._move_to(np.tile(point, (len(triples), 1)))

    @abstractmethod
    def _frame(self, point: NDArray) -> Frame:
        """For these points, once they are within their limits."""

    def times(self, v: Vector, inverse: bool = False, transposed: bool = False) -> Vector:
        multiply(self._inverse if inverse else self._G, transposed, v, result := np.empty(v.size))
        return result

    def learn(self, lesson: Lesson) -> Vector:
        """The point moves along a ray, which is what a boost does to a second-order cone's."""
        directions, centre = self._directions(lesson), self._centre
        up, down = lesson.by_eigenvalue(
            lambda v: np.einsum("dki,ki->dk", directions, v.reshape(-1, 3))
        )
        gain = np.expm1(lesson.limited(np.maximum(up - down, 0.0)[:, None] / 2))
        centre = centre + directions[0] * gain * _lengths(centre) / math.sqrt(2)
        self._move_to(self.times(centre.ravel(), inverse=True).reshape(-1, 3))
        return np.repeat((up + down) / 2, 3)

    def fill(self, kappa: Vector, diagonal: Vector) -> Vector:
        block = -kappa[::3, None, None] * (self._inverse @ self._inverse.swapaxes(1, 2))
        diagonal[self.rows] = block.diagonal(0, 1, 2).ravel()
        return block[:, [0, 0, 1], [1, 2, 2]].ravel()

    def _directions(self, lesson: Lesson) -> NDArray:
        """A ray and its inward normal, which stand for the two eigenvectors.

        They are those of v and z. Where either is 0, they go by the point's side of the centre.
        """
        pair, centre = np.array([lesson.v, lesson.z]).reshape(2, -1, 3), self._centre
        lengths = _lengths(pair)
        is_split = lengths.min(0) > _NOTHING * lengths.max(0)
        if not is_split.all():
            point = (pair[0] - pair[1]) * ~is_split
            aside = point - centre * (point * centre).sum(1, keepdims=True) / _lengths(centre) ** 2
            self.project((ray := aside.copy()).ravel())
            pair = np.where(is_split, pair, [ray, ray - aside])
            lengths = _lengths(pair)
        return pair / (lengths + (lengths == 0))

    def _move_to(self, point: NDArray) -> None:
        symmetry, inverse_symmetry, local, centre = self._frame(point)
        self._local, self._local_inverse = _unimodular(local)
        self._G, self._inverse = self._local @ symmetry, inverse_symmetry @ self._local_inverse
        self._centre = np.einsum("kij,kj->ki", self._local, centre)
        self._roots = np.zeros(len(point))


def _lengths(v: NDArray) -> NDArray:
    return np.sqrt(np.einsum("...i,...i->...", v, v))[..., None]


def _unimodular(M: NDArray) -> tuple[NDArray, NDArray]:
    """The multiples of these matrices that keep volumes, and their inverses by Cramer's rule."""
    after, before = M[:, [1, 2, 0]], M[:, [2, 0, 1]]
    cofactors = after[:, :, [1, 2, 0]] * before[:, :, [2, 0, 1]]
    cofactors -= after[:, :, [2, 0, 1]] * before[:, :, [1, 2, 0]]
    root = np.cbrt(np.einsum("ki,ki->k", M[:, 0], cofactors[:, 0]))[:, None, None]
    return M / root, np.ascontiguousarray(cofactors.swapaxes(1, 2) / root**2)


@inner
def dot(a: Any, b: Any) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def times(G: NDArray, v: Triple) -> Triple:
    return dot(G[0], v), dot(G[1], v), dot(G[2], v)


@inner
def transposed_times(G: NDArray, v: Triple) -> Triple:
    return dot(G[:, 0], v), dot(G[:, 1], v), dot(G[:, 2], v)


@inner
def plus(u: Triple, a: float, v: Triple) -> Triple:
    return u[0] + a * v[0], u[1] + a * v[1], u[2] + a * v[2]


@inner
def on_ray(s: Triple, ray: Triple) -> Triple:
    return plus((0.0, 0.0, 0.0), max(dot(s, ray), 0.0) / dot(ray, ray), ray)


@optional_kernel(MATRICES, boolean, reads(float64), float64[::1])
def multiply(G: NDArray, transposed: bool, v: Vector, result: Vector) -> None:
    for k in range(len(G)):
        x = v[3 * k], v[3 * k + 1], v[3 * k + 2]
        x = transposed_times(G[k], x) if transposed else times(G[k], x)
        result[3 * k], result[3 * k + 1], result[3 * k + 2] = x


def searches_along(curve: Any) -> tuple[Any, Any]:
    """For kernels: a local and a global search for the ray of GK that is nearest to a point s.

    `curve(t, alpha)` is a ray of K with its first two derivatives. Both searches return t, the
    point on its ray, and whether that is proved to be the projection.
    """

    @inner
    def newton(
        alpha: float, G: NDArray, centre: NDArray, s: Triple, t: float, low: float, high: float
    ) -> tuple[float, Triple, bool]:
        last, ray = math.inf, s
        for _ in range(_MOST_STEPS if high - low < math.inf else WARM_STEPS):
            ray, slope, bend = curve(t, alpha)
            ray, slope, bend = times(G, ray), times(G, slope), times(G, bend)
            size = dot(ray, ray)
            weight, growth = dot(s, ray) / size, dot(slope, ray) / size
            rest, tangent = plus(s, -weight, ray), plus(slope, -growth, ray)
            miss, speed = dot(rest, tangent), dot(tangent, tangent)
            fall = weight * speed - dot(rest, bend) + 2 * miss * growth
            low, high = (t, high) if miss > 0 else (low, t)
            step = miss / fall
            has_settled = step * step * speed <= LAST_STEP**2 * size  # by the angle that it turns
            if fall > 0 and abs(step) < 1e-4 * (1 + abs(t)) and has_settled:
                is_outward = weight > 0 and dot(rest, centre) <= 0
                return t + step, on_ray(s, plus(ray, step, slope)), is_outward
            if not (fall > 0 and low < t + step < high and abs(step) < 0.7 * abs(last)):
                if high - low == math.inf:
                    break
                step = (low + high) / 2 - t
            t, last = t + step, step
        return t, on_ray(s, ray), False

    @inner
    def scan(
        alpha: float, G: NDArray, centre: NDArray, s: Triple, reach: float
    ) -> tuple[float, Triple, bool]:
        """The rays turn fastest near t = 0, and there the grid is finer than they can turn."""
        width = math.sqrt(LEAST_MARGIN) / 2
        best, root, offset = -math.inf, 0.0, 0.0
        while offset < reach:
            for t in (offset, -offset):
                ray = times(G, curve(t, alpha)[0])
                height = dot(s, ray) / math.sqrt(dot(ray, ray))
                best, root = (height, t) if height > best else (best, root)
            offset = 2 * offset + width
        far, near = 2 * abs(root) + width, (abs(root) - width) / 2 if root else -width
        low, high = (near, far) if root >= 0 else (-far, -near)
        return newton(alpha, G, centre, s, root, low, high)

    return newton, scan
