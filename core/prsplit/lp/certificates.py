"""Rays that prove an LP infeasible, or its objective unbounded along them.

A ray counts only if it is exact for a matrix whose entries differ from A's by a relative EXACT,
line by line. That holds under any scaling, and a huge optimum does not pass for it. The iteration
gives rough rays, so they are first polished on the scaled LP.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from prsplit.backends.protocol import RaySums
from prsplit.model import (
    ALONE,
    LP,
    Ranks,
    Reduction,
    Vector,
    clip_to_recession,
    clip_to_signs,
    square,
    support_terms,
)
from prsplit.runtime.clock import Clock

EXACT = 1e-12
# The ray's objective must be this share of its absolute terms: well clear of EXACT and round-off.
DECISIVE = 1e-9
# Each round of polishing finds a few more lines that must hold; real rays have needed few.
_ROUNDS, _CG_STEPS = 12, 200
# What a projection leaves of an entry that should be zero, beside a largest entry of 1.
_ROUND_OFF = 1e-13


class Rays(ABC):
    """One kind of ray of an LP. A ray's image is its product with `matrix`."""

    def __init__(self, lp: LP, matrix: Any, ray_ranks: Ranks, image_ranks: Ranks) -> None:
        self.lp, self._matrix = lp, matrix
        # Under MPI, whichever of the two runs over rows is divided among the ranks.
        self._ray_ranks, self._image_ranks = ray_ranks, image_ranks

    @staticmethod
    @abstractmethod
    def roughness(sums: RaySums) -> float:
        """A trial ray's violation over its size, or infinity if its objective is no good."""

    @staticmethod
    @abstractmethod
    def undo(reduction: Reduction, ray: Vector) -> Vector: ...

    @abstractmethod
    def _clip(self, ray: Vector) -> Vector: ...

    @abstractmethod
    def _violation(self, image: Vector) -> Vector: ...

    @abstractmethod
    def _objective(self, ray: Vector, image: Vector) -> tuple[float, float]:
        """What must be positive, and the sum of its absolute terms."""

    def cleaned(self, ray: Vector, noise: float = 0.0) -> Vector:
        """With allowed signs, a largest entry of 1, and none below `noise`."""
        ray = self._clip(ray)
        ray /= self._ray_ranks.largest(np.max(np.abs(ray), initial=0.0)) or 1.0
        return np.where(np.abs(ray) > noise, ray, 0.0)

    def proves(self, ray: Vector) -> bool:
        image = self._image(ray)
        size = self._ray_ranks.sum(abs(self._matrix) @ np.abs(ray))
        inexact = np.count_nonzero(~(np.abs(self._violation(image)) <= EXACT * size))
        return not self._image_ranks.total(int(inexact)) and self._is_decisive(ray, image)

    def polish(self, ray: Vector, noise: float, clock: Clock) -> Vector | None:
        """Drop the noise, and move the rest as little as makes the violated lines hold."""
        tight = np.zeros(self._matrix.shape[0], bool)
        for _ in range(_ROUNDS):
            ray, noise = self.cleaned(ray, noise), _ROUND_OFF
            image = self._image(ray)
            if not self._is_decisive(ray, image):
                return None
            if self.proves(ray):
                return ray
            tight |= self._violation(image) != 0
            ray = self._project(ray, tight, clock)
        return None

    def _image(self, ray: Vector) -> Vector:
        return self._ray_ranks.sum(self._matrix @ ray)

    def _is_decisive(self, ray: Vector, image: Vector) -> bool:
        value, terms = self._objective(ray, image)
        return bool(value > DECISIVE * terms)

    def _project(self, ray: Vector, tight: Any, clock: Clock) -> Vector:
        """The nearest ray with the same zeros and no image on the tight lines, by CGLS."""
        free, transposed = ray != 0, self._matrix.T
        miss = tight * self._image(ray)
        direction, before = np.zeros_like(ray), math.inf
        for _ in range(_CG_STEPS):
            clock.poll()
            gradient = free * self._image_ranks.sum(transposed @ miss)
            steepness = self._ray_ranks.total(square(gradient))
            if steepness < 1e-36:  # the square of what is left below round-off
                break
            direction, before = gradient + steepness / before * direction, steepness
            change = tight * self._image(direction)
            length = steepness / (self._image_ranks.total(square(change)) or math.inf)
            ray, miss = ray - length * direction, miss - length * change
        return ray


class DualRays(Rays):
    """dy with Σ dy⁺L − dy⁻U + Σ dz⁺l − dz⁻u > 0 for dz = −Aᵀdy: no x is feasible."""

    def __init__(self, lp: LP) -> None:
        super().__init__(lp, lp.A.T, lp.ranks, ALONE)

    @staticmethod
    def roughness(sums: RaySums) -> float:
        good = sums.row_support + sums.column_support > 0 and sums.size_y > 0
        return math.sqrt(sums.dual_error / sums.size_y) if good else math.inf

    @staticmethod
    def undo(reduction: Reduction, ray: Vector) -> Vector:
        return reduction.undo_dual_ray(ray)

    def _clip(self, ray: Vector) -> Vector:
        return clip_to_signs(ray, self.lp.L, self.lp.U)

    def _violation(self, image: Vector) -> Vector:
        return image + clip_to_signs(-image, self.lp.l, self.lp.u)

    def _objective(self, ray: Vector, image: Vector) -> tuple[float, float]:
        lp = self.lp
        rows = support_terms(ray, lp.L, lp.U)
        columns = support_terms(clip_to_signs(-image, lp.l, lp.u), lp.l, lp.u)
        value = lp.ranks.total(rows.sum()) + columns.sum()
        return value, lp.ranks.total(np.abs(rows).sum()) + np.abs(columns).sum()


class PrimalRays(Rays):
    """dx with c'dx < 0 that no bound or row ever stops: any feasible LP with one is unbounded."""

    def __init__(self, lp: LP) -> None:
        super().__init__(lp, lp.A, ALONE, lp.ranks)

    @staticmethod
    def roughness(sums: RaySums) -> float:
        good = sums.cost < 0 and sums.size_x > 0
        return math.sqrt(sums.primal_error / sums.size_x) if good else math.inf

    @staticmethod
    def undo(reduction: Reduction, ray: Vector) -> Vector:
        return reduction.undo_primal_ray(ray)

    def _clip(self, ray: Vector) -> Vector:
        return clip_to_recession(ray, self.lp.l, self.lp.u)

    def _violation(self, image: Vector) -> Vector:
        return image - clip_to_recession(image, self.lp.L, self.lp.U)

    def _objective(self, ray: Vector, image: Vector) -> tuple[float, float]:
        terms = self.lp.c * ray
        return -terms.sum(), np.abs(terms).sum()
