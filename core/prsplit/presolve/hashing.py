"""Find rows, or columns, that are multiples of one another."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from prsplit.model import Vector
from prsplit.presolve.arithmetic import ROUND_OFF, Index, Mask, where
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
    order = key.argsort()
    key = key[order]
    close = key[1:] - key[:-1] <= SAME_KEY * np.abs(key[1:])
    if not close.any():
        return None
    ids = ids[order[_in_a_run(np.concatenate([[False], close]))]]
    follows, scale = map(np.concatenate, zip(*map(_follows_its_like, read(ids)), strict=True))
    if not follows.any():
        return None
    at = _in_a_run(follows)
    ids, scale, group = ids[at], scale[at], (~follows[at]).cumsum() - 1
    order = np.lexsort((ids, -np.abs(scale), group))
    return Groups(ids[order], group, scale[order])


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
