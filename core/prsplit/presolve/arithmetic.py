"""Tolerances, and the sums, intervals and selections that several rules share."""

import numpy as np
from numpy.typing import NDArray

from prsplit.model import Vector

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The error of a sum, relative to its absolute terms. A few hundred ulps: errors add up over rounds.
ROUND_OFF = 1e-13
# Round-off above this share of a row's or column's own size may hide a real difference.
NEGLIGIBLE = 1e-9
# Adding and subtracting a constant beyond this costs an x near 1 too many digits.
LARGE = 1e6


def cancel(a: Vector, b: Vector) -> Vector:
    """a + b, and exactly 0 where only round-off is left. What huge terms leave may be real."""
    total = a + b
    total[np.abs(total) < np.minimum(ROUND_OFF * np.abs(b), NEGLIGIBLE)] = 0.0
    return total


def clip(x: Vector | float, lower: Vector, upper: Vector) -> Vector:
    """`np.clip`, without the overhead that small models would feel."""
    return np.minimum(np.maximum(x, lower), upper)


def times(factor: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The interval factor·[lower, upper]."""
    a, b = factor * lower, factor * upper
    return np.minimum(a, b), np.maximum(a, b)


def over(divisor: Vector, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The interval [lower, upper]/divisor."""
    a, b = lower / divisor, upper / divisor
    return np.minimum(a, b), np.maximum(a, b)


def where(mask: Mask) -> Index:
    return mask.nonzero()[0]


def marked(size: int, indices: Index) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[indices] = True
    return mask


def one_of_each(keys: Index, size: int, rank: Index | None = None) -> Index:
    """For each distinct key below `size`, the first position of lowest rank that holds it."""
    order = np.arange(keys.size)
    if rank is not None:
        order += rank * keys.size
    best = np.empty(size, dtype=np.intp)
    best[keys] = order
    np.minimum.at(best, keys, order)
    return where(best[keys] == order)
