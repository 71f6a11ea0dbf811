"""Tolerances, and the sums, intervals and selections that several rules share."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from prsplit.data import Index, Vector
from prsplit.runtime.jit import inner

Mask = NDArray[np.bool_]
Numbers = TypeVar("Numbers", float, Vector)

# The error of a sum, relative to its absolute terms. A few hundred ulps: errors add up over rounds.
ROUND_OFF = 1e-13
# Round-off above this share of a row's or column's own size may hide a real difference.
NEGLIGIBLE = 1e-9
# Adding and subtracting a constant beyond this costs an x near 1 too many digits.
LARGE = 1e6
# The round-off of a price beyond this is as large as the default tolerance.
_HUGE_PRICE = 1e8
# A long chain's prices stop here, short of overflow, so that they can still be found and replaced.
_MOST_PRICE = 1e150


def cancel(a: Numbers, b: Numbers) -> Numbers:
    """a + b, and exactly 0 where only round-off is left. What huge terms leave may be real."""
    total = a + b
    real = (abs(total) >= ROUND_OFF * abs(b)) | (abs(total) >= NEGLIGIBLE)
    return total * real + 0.0  # adding 0 turns −0 into 0


cancel_one = inner(cancel)


@inner
def is_met(margin: float, terms: float, side: float, norm: float) -> bool:
    """Whether a row meets its side: margin >= 0, where `terms` is the size of what was summed.

    A tie counts, unless huge terms have made its error matter beside the row's norm.
    """
    error = ROUND_OFF * (terms + abs(side))
    return margin >= -error if error <= NEGLIGIBLE * (norm + abs(side)) else margin > error


def ample(price: Vector) -> Vector:
    """Huge prices with a margin, so that round-off in c − A'y cannot give a z the wrong sign."""
    price = np.clip(price, -_MOST_PRICE, _MOST_PRICE)
    return np.where(np.abs(price) > _HUGE_PRICE, price * (1 + ROUND_OFF), price)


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


def one_of_each(keys: Index, size: int) -> Index:
    """For each distinct key below `size`, the first position that holds it."""
    order = np.arange(keys.size)
    best = np.empty(size, dtype=np.intp)
    best[keys] = order
    np.minimum.at(best, keys, order)
    return where(best[keys] == order)
