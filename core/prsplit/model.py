"""The LP as it travels through the pipeline, and the pair of maps that each step provides."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector = NDArray[np.float64]


class Ranks:
    """The processes among which an LP's rows are divided. This base class is a lone process.

    Whatever is summed or compared over rows goes through it, so one copy of each rule serves MPI
    too. Every rank must make the same calls in the same order, and gets the same bits.
    """

    def sum(self, values: Vector) -> Vector:
        return values

    def max(self, values: Vector) -> Vector:
        return values

    def before(self, count: int) -> int:
        """The sum of `count` over the ranks before this one."""
        return 0

    def total(self, value: float) -> float:
        return float(self.sum(np.array([value], dtype=np.float64))[0])

    def largest(self, value: float) -> float:
        return float(self.max(np.array([value], dtype=np.float64))[0])


ALONE = Ranks()


@dataclass(frozen=True, eq=False)
class LP:
    """min c'x + offset  s.t.  L <= Ax <= U,  l <= x <= u.

    Missing bounds are ±inf, and no bounds cross. A has no repeated or zero entries. The arrays may
    be shared with other LPs, so nobody writes to them. Under MPI, A, L and U hold this rank's rows.
    """

    c: Vector
    A: sp.csr_array
    L: Vector
    U: Vector
    l: Vector
    u: Vector
    offset: float = 0.0
    ranks: Ranks = ALONE


class Point(NamedTuple):
    """x, and duals with c ≈ A'y + z: y and z are positive on a lower side, negative on an upper."""

    x: Vector
    y: Vector
    z: Vector

    @classmethod
    def zeros(cls, m: int, n: int) -> "Point":
        return cls(np.zeros(n), np.zeros(m), np.zeros(n))


class Reduction(Protocol):
    """One step of the pipeline: it made `lp` from an outer LP, and maps points both ways."""

    @property
    def lp(self) -> LP: ...

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """A starting point for `lp`, from one for the outer LP."""

    def undo(self, point: Point) -> Point:
        """The outer LP's point for a point of `lp`."""

    def undo_primal_ray(self, dx: Vector) -> Vector:
        """The outer LP's improving direction for one of `lp`."""

    def undo_dual_ray(self, dy: Vector) -> Vector:
        """The outer LP's Farkas ray for one of `lp`."""


class Chain:
    """Reductions one after another, as one. With none, it leaves `outer` as it is."""

    def __init__(self, outer: LP, *steps: Reduction) -> None:
        self._outer, self._steps = outer, steps

    @property
    def lp(self) -> LP:
        return self._steps[-1].lp if self._steps else self._outer

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        for step in self._steps:
            x, y = step.apply(x, y)
        return x, y

    def undo(self, point: Point) -> Point:
        for step in reversed(self._steps):
            point = step.undo(point)
        return point

    def undo_primal_ray(self, dx: Vector) -> Vector:
        for step in reversed(self._steps):
            dx = step.undo_primal_ray(dx)
        return dx

    def undo_dual_ray(self, dy: Vector) -> Vector:
        for step in reversed(self._steps):
            dy = step.undo_dual_ray(dy)
        return dy


def clip_to_signs(dual: Vector, lower: Vector, upper: Vector) -> Vector:
    """Project multipliers on their cone: a sign is allowed where its side is finite."""
    return np.where(np.where(dual > 0, lower > -np.inf, upper < np.inf), dual, 0.0)


def clip_to_recession(move: Vector, lower: Vector, upper: Vector) -> Vector:
    """Project a direction on the cone in which the bounds allow it to go on for ever."""
    return np.where(np.where(move > 0, upper == np.inf, lower == -np.inf), move, 0.0)


def support_terms(dual: Vector, lower: Vector, upper: Vector) -> Vector:
    """Each multiplier times the side it prices; the signs must be allowed ones."""
    return dual * np.where(dual > 0, lower, np.where(dual < 0, upper, 0.0))


def reduced_costs_at(lp: LP, x: Vector, y: Vector) -> Vector:
    """The z that fits (x, y) best: c − Aᵀy where x lies on the bound that this would price."""
    z = lp.c - lp.ranks.sum(lp.A.T @ y)
    z[np.where(z > 0, x != lp.l, x != lp.u)] = 0.0
    return z


def side_sizes(lower: Vector, upper: Vector) -> Vector:
    """The paper's b for two-sided rows: the magnitude of each row's larger finite side."""
    low, high = np.abs(lower), np.abs(upper)
    return np.maximum(np.where(low < np.inf, low, 0.0), np.where(high < np.inf, high, 0.0))


def dot(a: Vector, b: Vector) -> float:
    """Not through BLAS, whose threads spin after a call and whose bits depend on their number."""
    return float(np.einsum("i,i", a, b))


def square(a: Vector) -> float:
    return dot(a, a)


def with_entries(A: sp.csr_array, entries: Vector) -> sp.csr_array:
    """A matrix that shares A's pattern."""
    return sp.csr_array((entries, A.indices, A.indptr), shape=A.shape)
