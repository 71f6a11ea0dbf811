"""Find rows, or columns, that are multiples of one another."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from prsplit.model import Vector
from prsplit.presolve.arithmetic import ROUND_OFF, Index, Mask, marked, where
from prsplit.presolve.matrix import Entries

# Keys this close are compared entry by entry. Loose, as the sums in a key may cancel.
SAME_KEY = 1e-11


class Groups(NamedTuple):
    """Parallel lines, group after group. Each group starts with its line of largest scale.

    That line is the one to keep: the residuals of the others are then no larger than its own.
    """

    ids: Index
    group: Index
    scale: Vector  # a line's first entry


def parallel_groups(
    lines: sp.sparray, weights: Vector, ids: Index, read: Callable[[Index], Iterator[Entries]]
) -> Groups | None:
    """Group the rows `ids` of `lines`. `weights` has two random rows, 0 at removed positions."""
    key = (lines @ weights[0])[ids] / (lines @ weights[1])[ids]  # the same for every multiple
    ids = ids[_repeated(key)]
    if not ids.size:
        return None
    follows, scale = map(np.concatenate, zip(*map(_follows_its_like, read(ids)), strict=True))
    if not follows.any():
        return None
    at = _in_a_run(follows)
    ids, scale, group = ids[at], scale[at], (~follows[at]).cumsum() - 1
    order = np.lexsort((ids, -np.abs(scale), group))
    return Groups(ids[order], group, scale[order])


def _repeated(key: Vector) -> Index:
    """The positions of the keys that have a close neighbour, in the order of the keys."""
    # A plain sort is several times faster than argsort. So find the values first, then sift
    # their positions by the keys' last bits, and order only those.
    ordered = np.sort(key)
    values = ordered[_close(ordered)]
    if not values.size:
        return np.empty(0, dtype=np.intp)
    bits = (1 << (4 * key.size).bit_length()) - 1
    at = where(marked(bits + 1, values.view(np.int64) & bits)[key.view(np.int64) & bits])
    at = at[key[at].argsort()]
    return at[_close(key[at])]


def _close(ordered: Vector) -> Index:
    follows = np.zeros(ordered.size, dtype=bool)
    follows[1:] = ordered[1:] - ordered[:-1] <= SAME_KEY * np.abs(ordered[1:])
    return _in_a_run(follows)


def _in_a_run(follows: Mask) -> Index:
    """The positions that follow the one before, or that the next one follows."""
    member = follows.copy()
    member[:-1] |= follows[1:]
    return where(member)


def _follows_its_like(lines: Entries) -> tuple[Mask, Vector]:
    """Whether each line is a multiple of the one before it, and each line's first entry."""
    count = np.bincount(lines.line)
    scale = lines.value[count.cumsum() - count]
    shape = lines.value / scale[lines.line]
    before = np.maximum(np.arange(shape.size) - count[lines.line], 0)
    same = lines.across == lines.across[before]
    same &= np.abs(shape - shape[before]) <= ROUND_OFF * np.abs(shape)
    follows = lines.sums(same) == count
    follows[0] = False
    follows[1:] &= count[1:] == count[:-1]
    return follows, scale
