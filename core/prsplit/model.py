"""The LP as it travels through the pipeline, and the maps to and from a reduced one."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.cones import Cones

Vector = NDArray[np.float64]
Index = NDArray[np.intp]

EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class LP:
    """min ½x'Qx + c'x + offset  s.t.  L <= Ax <= U,  l <= x <= u.

    Missing bounds are ±inf, and no bounds cross. A and Q have no repeated or zero entries. Q is
    symmetric, whole and positive semidefinite. It is None, never empty, if the objective is linear.
    On the last rows, which the cones cover, L = U and the constraint is Ax − L ∈ K. So such a row
    is an equation with a slack in K, and its y has either sign but lies in the dual cone.
    The arrays may be shared with other LPs, so nobody writes to them.
    """

    c: Vector
    A: sp.csr_array
    L: Vector
    U: Vector
    l: Vector
    u: Vector
    offset: float = 0.0
    Q: sp.csr_array | None = None
    unproved: bool = False  # Q was too large to prove semidefinite, so the solve keeps watch
    cones: Cones | None = None  # never empty


class Point(NamedTuple):
    """x, and duals with Qx + c ≈ A'y + z, positive on a lower side and negative on an upper."""

    x: Vector
    y: Vector
    z: Vector

    @classmethod
    def zeros(cls, m: int, n: int) -> "Point":
        return cls(np.zeros(n), np.zeros(m), np.zeros(n))


class Reduction(Protocol):
    """What presolve returns: it made `lp` from an outer LP, and maps points both ways."""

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


@dataclass(frozen=True)
class Unchanged:
    """The `Reduction` that removes nothing."""

    lp: LP

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        return x, y

    def undo(self, point: Point) -> Point:
        return point

    def undo_primal_ray(self, dx: Vector) -> Vector:
        return dx

    def undo_dual_ray(self, dy: Vector) -> Vector:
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
