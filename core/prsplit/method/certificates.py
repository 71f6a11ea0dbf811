"""The two kinds of ray: one proves an LP infeasible, and the other its objective unbounded."""

import math

import numpy as np

from prsplit.method import by_cone
from prsplit.method.least_squares import Map
from prsplit.method.protocol import Array, Entries, LoadedLP
from prsplit.method.rays import CLEAR, DECISIVE, EXACT, LEAST_ERROR, THROUGH_CONES, Rays
from prsplit.model import Point, clip_to_recession, clip_to_signs, support_terms

# What adding up an entry of the image may leave in it, as a share of its absolute terms.
IMAGE_NOISE = 1e-14
# The share of itself by which an entry of a cone may be off, however large the others are.
_ENTRY_ERROR = 1e-6


class DualRays(Rays):
    """dy with Σ dy⁺L − dy⁻U + Σ dz⁺l − dz⁻u > 0 for dz = −Aᵀdy: no x is feasible."""

    def _image(self, ray: Array, entries: Entries = Entries.SIGNED) -> Array:
        return self.lp.A.transposed_times(ray, entries)

    def _back(self, image: Array) -> Array:
        return self.lp.A.times(image)

    def _clip(self, ray: Array) -> Array:
        return self.lp.nearest_prices(ray)

    def _violation(self, image: Array) -> Array:
        return image + clip_to_signs(-image, self.lp.l, self.lp.u)

    def _terms(self, ray: Array, image: Array) -> list[Array]:
        lp = self.lp
        dz = clip_to_signs(-image, lp.l, lp.u)
        return [support_terms(ray, lp.L, lp.U), support_terms(dz, lp.l, lp.u)]

    def _error(self, ray: Array, image: Array, size: Array) -> float:
        lp, errors = self.lp, [_share(self._violation(image), size)]
        if lp.A.K is not None:  # dropping the noise may have taken the ray out of its cones
            errors.append(_share(self._clip(ray) - ray, _sizes_in_cones(lp, np.abs(ray))))
        return lp.A.largest(*errors)

    def _leverage(self, ray: Array, image: Array) -> float:
        lp, K = self.lp, self.lp.A.K
        assert K is not None
        sides = support_terms(np.sign(ray), lp.L, lp.U) * self._scale
        bounds = self._priced_bounds(image) / self._image_scale
        length, *data = lp.A.sums((K.rows * ray / self._scale) ** 2, sides**2, bounds**2)
        return math.sqrt(length * sum(data))

    def _doubt(self, ray: Array, point: Point) -> float:
        size = self._image(np.abs(ray), Entries.ABSOLUTE)
        return DECISIVE * self.lp.A.sums(size * np.abs(point.x))[0]

    def _free(self, ray: Array, unclipped: Array) -> Map:
        free = super()._free(ray, unclipped)
        if self.lp.A.K is None:
            return free
        across = by_cone.along(self.lp.A, (self._clip(unclipped) - unclipped) * (ray != 0))
        return lambda move: free(move - across(move))

    def _noise(self, image: Array, size: Array) -> float:
        return IMAGE_NOISE * self.lp.A.sums(size * np.abs(self._priced_bounds(image)))[0]

    def _priced_bounds(self, image: Array) -> Array:
        lp = self.lp
        dz = clip_to_signs(-image, lp.l, lp.u)
        return np.where(dz > 0, lp.l, np.where(dz < 0, lp.u, 0.0))


class PrimalRays(Rays):
    """dx with cᵀdx < 0 and Q dx = 0 that no bound or row stops: a feasible LP is then unbounded.

    The rows of P follow those of A in the image, as equations.
    """

    def __init__(self, lp: LoadedLP, scale: Array = 1.0, image_scale: Array = 1.0) -> None:
        self._P, self._sides = lp.Q and lp.Q.P, (lp.L, lp.U)
        self._rows = slice(lp.L.size)  # those of A, in an image
        if self._P is not None:
            zeros, sizes = np.zeros_like(lp.c), np.ones_like(lp.c) * scale
            sizes = self._P(sizes, Entries.ABSOLUTE)  # so that Q's unit does not matter
            scales = np.ones_like(lp.L) * image_scale, 1 / (sizes + (sizes == 0))
            image_scale = np.concatenate(scales)
            self._sides = np.concatenate([lp.L, zeros]), np.concatenate([lp.U, zeros])
        super().__init__(lp, scale, image_scale)

    def _image(self, ray: Array, entries: Entries = Entries.SIGNED) -> Array:
        image = self.lp.A.times(ray, entries)
        return image if self._P is None else np.concatenate([image, self._P(ray, entries)])

    def _back(self, image: Array) -> Array:
        if self._P is None:
            return self.lp.A.transposed_times(image)
        m = self.lp.L.size
        return self.lp.A.transposed_times(image[:m]) + self._P(image[m:], Entries.SIGNED)

    def _clip(self, ray: Array) -> Array:
        ray = clip_to_recession(ray, self.lp.l, self.lp.u)
        return ray if self.lp.Q is None else np.where(self.lp.Q.e == 0, ray, 0.0)

    def _violation(self, image: Array) -> Array:
        return self._off_cones(image) - clip_to_recession(image, *self._sides)

    def _off_cones(self, image: Array) -> Array:
        if (K := self.lp.A.K) is not None:
            image = image.copy()
            image[self._rows] -= K.project(image[self._rows])
        return image

    def _terms(self, ray: Array, image: Array) -> list[Array]:
        return [-self.lp.c * ray]

    def _error(self, ray: Array, image: Array, size: Array) -> float:
        if self.lp.A.K is not None:
            # An entry that cancels counts as 0, which can matter to the rest of its cone.
            image, size = np.where(np.abs(image) > IMAGE_NOISE * size, image, 0.0), size.copy()
            size[self._rows] = _sizes_in_cones(self.lp, size[self._rows])
        return self.lp.A.largest(_share(self._violation(image), size))

    def _leverage(self, ray: Array, image: Array) -> float:
        lp, K = self.lp, self.lp.A.K
        assert K is not None
        in_cones = lp.A.transposed_times(K.rows * 1.0, Entries.LARGEST) > 0
        costs = lp.c * (ray != 0) * self._scale
        return math.sqrt(math.prod(lp.A.sums((in_cones * ray / self._scale) ** 2, costs**2)))

    def _doubt(self, ray: Array, point: Point) -> float:
        """In a least-squares fit, c is Vᵀb and Q is VᵀV. So an error of e in Q·ray buys √e.

        Only a Q of short numbers is spared that: it is not singular by rounding.
        """
        A, P = self.lp.A, self._P
        [priced] = A.sums(A.times(np.abs(ray), Entries.ABSOLUTE) * np.abs(point.y))
        if P is None:
            return DECISIVE * priced
        sizes = P((ray != 0) * 1.0, Entries.ABSOLUTE)
        if not A.largest(np.abs(sizes - sizes.astype(np.float32))):
            return DECISIVE * priced
        # ‖b‖‖|V||ray|‖ shows in the costs, or, if b is centred, in the objective's constant.
        costs, curvature = A.sums(
            np.abs(self.lp.c * ray) * (sizes > 0), np.abs(ray) * P(np.abs(ray), Entries.ABSOLUTE)
        )
        leverage = max(costs, math.sqrt(abs(self.lp.offset) * curvature))
        return DECISIVE * priced + CLEAR * math.sqrt(LEAST_ERROR) * leverage

    def _held(self, tight: Array, violation: Array) -> Map:
        K, rows = self.lp.A.K, self._rows
        if K is None:
            return super()._held(tight, violation)
        across = by_cone.along(self.lp.A, violation[rows])

        def held(image: Array) -> Array:
            part = tight * image
            part[rows] = np.where(K.rows, across(image[rows]), part[rows])
            return self._image_scale * part

        return held


def _share(violation: Array, size: Array) -> Array:
    return np.abs(violation) / (size + (violation == 0))


def _sizes_in_cones(lp: LoadedLP, size: Array) -> Array:
    """What the errors of entries of this size are relative to: in a cone, up to its norm.

    A tiny entry can mean a great deal: (−1, 29, e⁻³⁰) is in the dual exponential cone, while
    (−1, 29, 0) would prove that no number exceeds e³⁰. So only a cone of more than three rows is
    allowed the round-off that an eigensolver leaves in its zeros.
    """
    assert lp.A.K is not None
    norms, is_small = by_cone.norms(lp.A, size), lp.A.K.sums(np.ones_like(size)) <= 3
    least = np.where(is_small, 0.0, norms * (EXACT / THROUGH_CONES))
    return np.clip(size * (_ENTRY_ERROR / THROUGH_CONES), least, norms)
