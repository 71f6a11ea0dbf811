"""Rays that prove an LP infeasible, or its objective unbounded along them.

A ray counts only if it is exact for a matrix whose entries differ from A's by a relative EXACT,
line by line. That holds under any scaling, and a huge optimum does not pass for it. The iteration
gives rough rays, so they are first polished on the scaled LP.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from prsplit.backends.protocol import RaySums
from prsplit.clock import Clock
from prsplit.model import (
    ALONE,
    LP,
    Ranks,
    Vector,
    clip_to_recession,
    clip_to_signs,
    square,
    support_terms,
    with_entries,
)

EXACT = 1e-12
# The ray's objective must be this share of its absolute terms: well clear of EXACT and round-off.
DECISIVE = 1e-9
# A trial ray is worth polishing when its violation is this share of its size.
PROMISING = 1e-4
ROUNDS, CG_STEPS = 12, 200


class Rays(ABC):
    """One kind of ray of an LP. A ray's image is its product with the matrix."""

    ray_ranks: Ranks  # among which a ray's entries are divided
    image_ranks: Ranks

    def __init__(self, lp: LP) -> None:
        self.lp = lp

    @staticmethod
    @abstractmethod
    def roughness(sums: RaySums) -> float:
        """A trial ray's violation over its size, or infinity if its objective is no good."""

    @abstractmethod
    def clip(self, ray: Vector) -> Vector: ...

    @abstractmethod
    def violation(self, image: Vector) -> Vector: ...

    @abstractmethod
    def objective(self, ray: Vector, image: Vector, size: Vector) -> tuple[float, float]:
        """What must be positive, and the sum of its absolute terms."""

    @abstractmethod
    def _matrices(self) -> tuple: ...

    def proves(self, ray: Vector) -> bool:
        matrix, _ = self._matrices()
        image = self.ray_ranks.sum(matrix @ ray)
        size = self.ray_ranks.sum(abs(matrix) @ np.abs(ray))
        value, terms = self.objective(ray, image, size)
        inexact = np.count_nonzero(~(np.abs(self.violation(image)) <= EXACT * size))
        return not self.image_ranks.total(inexact) and value > DECISIVE * terms

    def polish(self, ray: Vector, roughness: float, clock: Clock) -> Vector | None:
        """Drop the noise, and move the rest as little as makes the violated lines hold."""
        matrix, transposed = self._matrices()
        tight = np.zeros(matrix.shape[0], bool)
        noise = roughness
        for _ in range(ROUNDS):
            largest = self.ray_ranks.largest(np.max(np.abs(ray), initial=0.0))
            if not 0 < largest < math.inf:
                return None
            ray = self.clip(np.where(np.abs(ray) > noise * largest, ray / largest, 0.0))
            if self.proves(ray):
                return ray
            image = self.ray_ranks.sum(matrix @ ray)
            value, terms = self.objective(ray, image, np.abs(image))
            if not value > DECISIVE * terms:
                return None
            tight |= self.violation(image) != 0
            ray = self._project(ray, tight, matrix, transposed, clock)
            noise = 1e-13
        return None

    def _project(self, ray, tight, matrix, transposed, clock) -> Vector:
        """The nearest ray with the same zeros and no image on the tight lines, by CGLS."""
        free = ray != 0
        miss = tight * self.ray_ranks.sum(matrix @ ray)
        direction, before = np.zeros_like(ray), math.inf
        for _ in range(CG_STEPS):
            clock.poll()
            gradient = free * self.image_ranks.sum(transposed @ miss)
            steepness = self.ray_ranks.total(square(gradient))
            if steepness < 1e-36:
                break
            direction, before = gradient + steepness / before * direction, steepness
            change = tight * self.ray_ranks.sum(matrix @ direction)
            length = steepness / (self.image_ranks.total(square(change)) or math.inf)
            ray, miss = ray - length * direction, miss - length * change
        return ray


class DualRays(Rays):
    """dy with Σ dy⁺L − dy⁻U + Σ dz⁺l − dz⁻u > 0 for dz = −Aᵀdy: no x is feasible."""

    def __init__(self, lp: LP) -> None:
        self.lp, self.ray_ranks, self.image_ranks = lp, lp.ranks, ALONE

    @staticmethod
    def roughness(sums: RaySums) -> float:
        good = sums.row_support + sums.column_support > 0 and sums.size_y > 0
        return math.sqrt(sums.dual_error / sums.size_y) if good else math.inf

    def clip(self, ray: Vector) -> Vector:
        return clip_to_signs(ray, self.lp.L, self.lp.U)

    def violation(self, image: Vector) -> Vector:
        return image + clip_to_signs(-image, self.lp.l, self.lp.u)

    def objective(self, ray: Vector, image: Vector, size: Vector) -> tuple[float, float]:
        lp = self.lp
        rows, dz = support_terms(ray, lp.L, lp.U), clip_to_signs(-image, lp.l, lp.u)
        columns = support_terms(dz, lp.l, lp.u)
        value = lp.ranks.total(rows.sum()) + columns.sum()
        return value, lp.ranks.total(np.abs(rows).sum()) + np.abs(columns).sum()

    def _matrices(self) -> tuple:
        return self.lp.A.T, self.lp.A


class PrimalRays(Rays):
    """dx with c'dx < 0 that no bound or row ever stops: any feasible LP with one is unbounded."""

    def __init__(self, lp: LP) -> None:
        self.lp, self.ray_ranks, self.image_ranks = lp, ALONE, lp.ranks

    @staticmethod
    def roughness(sums: RaySums) -> float:
        good = sums.cost < 0 and sums.size_x > 0
        return math.sqrt(sums.primal_error / sums.size_x) if good else math.inf

    def clip(self, ray: Vector) -> Vector:
        return clip_to_recession(ray, self.lp.l, self.lp.u)

    def violation(self, image: Vector) -> Vector:
        return image - clip_to_recession(image, self.lp.L, self.lp.U)

    def objective(self, ray: Vector, image: Vector, size: Vector) -> tuple[float, float]:
        terms = self.lp.c * ray
        return -terms.sum(), np.abs(terms).sum()

    def _matrices(self) -> tuple:
        return self.lp.A, self.lp.A.T
