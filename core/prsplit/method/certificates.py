"""Rays that prove an LP infeasible, or its objective unbounded along them.

A ray counts only if it is exact for a matrix whose entries differ from A's and Q's by a relative
EXACT, in each row or column. That holds under any scaling, and a huge optimum does not pass for it.
The iteration gives rough rays, so they are first polished, in the metric that it uses.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from prsplit.method.protocol import Array, Entries, LoadedLP
from prsplit.model import clip_to_recession, clip_to_signs, support_terms
from prsplit.runtime.clock import Clock

EXACT = 1e-12
# The ray's objective must be this share of its absolute terms: well clear of EXACT and round-off.
DECISIVE = 1e-9
# What adding up an entry of the image may leave in it, as a share of its absolute terms.
IMAGE_NOISE = 1e-14
# Each round of polishing finds a few more constraints that must hold; real rays have needed few.
_ROUNDS, _CG_STEPS = 12, 200
# What a projection leaves of an entry that should be zero, beside a largest entry of 1.
_ROUND_OFF = 1e-13


class Rays(ABC):
    """One kind of ray of an LP. A ray's image is its product with A or Aᵀ.

    Lengths are those of ray/scale and of image·image_scale.
    """

    def __init__(self, lp: LoadedLP, scale: Array = 1.0, image_scale: Array = 1.0) -> None:
        self.lp, self._scale, self._image_scale = lp, scale, image_scale

    @abstractmethod
    def _image(self, ray: Array, entries: Entries = Entries.SIGNED) -> Array: ...

    @abstractmethod
    def _back(self, image: Array) -> Array:
        """The transpose of `_image`."""

    @abstractmethod
    def _clip(self, ray: Array) -> Array: ...

    @abstractmethod
    def _violation(self, image: Array) -> Array: ...

    @abstractmethod
    def _terms(self, ray: Array, image: Array) -> list[Array]:
        """Those of the ray's objective, which must be positive."""

    def roughness(self, ray: Array) -> float:
        """A trial ray's violation over its length, or infinity if its objective is no good."""
        ray = self._clip(ray)
        image = self._image(ray)
        if not sum(self.lp.A.sums(*self._terms(ray, image))) > 0:
            return math.inf
        violation = self._violation(image) * self._image_scale
        error, length = self.lp.A.sums(violation**2, (ray / self._scale) ** 2)
        return math.sqrt(error / length) if length > 0 else math.inf

    def cleaned(self, ray: Array, noise: float = 0.0) -> Array:
        """With allowed signs, a largest entry of 1, and none below `noise`."""
        ray = self._clip(ray)
        size = np.abs(ray / self._scale)
        largest = self.lp.A.largest(size) or 1.0
        return np.where(size > noise * largest, ray / largest, 0.0)

    def proves(self, ray: Array) -> bool:
        image, size = self._image(ray), self._image(np.abs(ray), Entries.ABSOLUTE)
        [inexact] = self.lp.A.sums(~(np.abs(self._violation(image)) <= EXACT * size))
        return not inexact and self._is_decisive(ray, image, self._noise(image, size))

    def polish(self, ray: Array, noise: float, clock: Clock) -> Array | None:
        """Drop the noise, and move the rest as little as makes the violated constraints hold."""
        tight = False
        for _ in range(_ROUNDS):
            ray, noise = self.cleaned(ray, noise), _ROUND_OFF
            image = self._image(ray)
            if not self._is_decisive(ray, image):
                return None
            if self.proves(ray):
                return ray
            tight = tight | (self._violation(image) != 0)
            ray = self._project(ray, tight, clock)
        return None

    def _noise(self, image: Array, size: Array) -> float:
        """How far round-off in the image may have moved the ray's objective."""
        return 0.0

    def _is_decisive(self, ray: Array, image: Array, noise: float = 0.0) -> bool:
        terms, sums = self._terms(ray, image), self.lp.A.sums
        return sum(sums(*terms)) > max(DECISIVE * sum(sums(*map(np.abs, terms))), noise)

    def _project(self, ray: Array, tight: Array, clock: Clock) -> Array:
        """The nearest ray with the same zeros and no image where it is tight, by CGLS."""
        free, tight = (ray != 0) * self._scale, tight * self._image_scale
        miss = tight * self._image(ray)
        direction, before = np.zeros_like(ray), math.inf
        for _ in range(_CG_STEPS):
            clock.poll()
            gradient = free * self._back(tight * miss)
            [steepness] = self.lp.A.sums(gradient * gradient)
            if steepness < 1e-36:  # the square of what is left below round-off
                break
            direction, before = free * gradient + steepness / before * direction, steepness
            change = tight * self._image(direction)
            length = steepness / (self.lp.A.sums(change * change)[0] or math.inf)
            ray, miss = ray - length * direction, miss - length * change
        return ray


class DualRays(Rays):
    """dy with Σ dy⁺L − dy⁻U + Σ dz⁺l − dz⁻u > 0 for dz = −Aᵀdy: no x is feasible."""

    def _image(self, ray: Array, entries: Entries = Entries.SIGNED) -> Array:
        return self.lp.A.transposed_times(ray, entries)

    def _back(self, image: Array) -> Array:
        return self.lp.A.times(image)

    def _clip(self, ray: Array) -> Array:
        return clip_to_signs(ray, self.lp.L, self.lp.U)

    def _violation(self, image: Array) -> Array:
        return image + clip_to_signs(-image, self.lp.l, self.lp.u)

    def _terms(self, ray: Array, image: Array) -> list[Array]:
        lp = self.lp
        dz = clip_to_signs(-image, lp.l, lp.u)
        return [support_terms(ray, lp.L, lp.U), support_terms(dz, lp.l, lp.u)]

    def _noise(self, image: Array, size: Array) -> float:
        lp = self.lp
        dz = clip_to_signs(-image, lp.l, lp.u)
        priced = np.where(dz > 0, lp.l, np.where(dz < 0, lp.u, 0.0))
        return IMAGE_NOISE * lp.A.sums(size * np.abs(priced))[0]


class PrimalRays(Rays):
    """dx with cᵀdx < 0 and Q dx = 0 that no bound or row stops: a feasible LP is then unbounded.

    The rows of P follow those of A in the image, as equations.
    """

    def __init__(self, lp: LoadedLP, scale: Array = 1.0, image_scale: Array = 1.0) -> None:
        self._P, self._sides = lp.Q and lp.Q.P, (lp.L, lp.U)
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
        return image - clip_to_recession(image, *self._sides)

    def _terms(self, ray: Array, image: Array) -> list[Array]:
        return [-self.lp.c * ray]
