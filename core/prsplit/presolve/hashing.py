"""Find rows, or columns, that are multiples of one another."""

from typing import NamedTuple

import numpy as np
from numba import boolean, float64, uint64
from numpy.typing import NDArray

from prsplit.model import Vector
from prsplit.presolve.arithmetic import ROUND_OFF, Index, Mask, where
from prsplit.presolve.matrix import Entries, Matrix
from prsplit.runtime.jit import CSR, kernel, reads

# A hash rounds away so many of an entry's last bits, which leaves about 11 digits.
_ROUNDED = np.uint64(16)
_HALF = np.uint64(1) << _ROUNDED >> np.uint64(1)
# Odd numbers with irregular bits, whose products spread each bit over the higher ones.
_SPREAD = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)


class Groups(NamedTuple):
    """Parallel lines, group after group. Each group starts with its line of largest scale.

    That line is the one to keep: the residuals of the others are then no larger than its own.
    """

    ids: Index
    group: Index
    scale: Vector  # a line's first entry


def parallel_groups(matrix: Matrix, of_columns: bool) -> Groups | None:
    """Group the columns that have entries, or the rows that have two or more."""
    ids = where(matrix.column_count > 0 if of_columns else matrix.row_count > 1)
    size, read = (matrix.n, matrix.columns) if of_columns else (matrix.m, matrix.rows)
    first, key = np.zeros(size), np.zeros(size, dtype=np.uint64)
    _hash(*matrix.by_row, matrix.row_alive, matrix.column_alive, of_columns, first, key)
    del first
    ids = _repeated(key, ids)
    if not ids.size:
        return None
    follows, scale = map(np.concatenate, zip(*map(_follows_its_like, read(ids)), strict=True))
    if not follows.any():
        return None
    at = _in_a_run(follows)
    ids, scale, group = ids[at], scale[at], (~follows[at]).cumsum() - 1
    order = np.lexsort((ids, -np.abs(scale), group))
    return Groups(ids[order], group, scale[order])


def _repeated(key: NDArray[np.uint64], ids: Index) -> Index:
    """Those of `ids` that share their key with another, in the order of the keys."""
    # A plain sort is several times faster than argsort, so each key's last bits hold its id.
    low = np.uint64((1 << key.size.bit_length()) - 1)
    if ids.size < key.size:
        key = key[ids]
    key &= ~low
    key |= ids.view(np.uint64)
    key.sort()
    follows = np.zeros(key.size, dtype=bool)
    follows[1:] = key[1:] ^ key[:-1] <= low
    return (key[_in_a_run(follows)] & low).astype(np.intp)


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


@kernel(*CSR, reads(boolean), reads(boolean), boolean, float64[::1], uint64[::1])
def _hash(
    start: NDArray,
    index: NDArray,
    entry: Vector,
    row_alive: Mask,
    column_alive: Mask,
    of_columns: bool,
    first: Vector,
    key: NDArray,
) -> None:
    """Sum a hash of each entry's place and its ratio to its line's first: multiples get one key."""
    for i in range(row_alive.size):
        if not row_alive[i]:
            continue
        for k in range(start[i], start[i + 1]):
            row, column = np.uint64(i), np.uint64(index[k])
            if column_alive[column]:
                line, across = (column, row) if of_columns else (row, column)
                first[line] = scale = first[line] if first[line] != 0 else entry[k]
                ratio = (np.float64(entry[k] / scale).view(np.uint64) + _HALF) >> _ROUNDED
                mixed = (ratio + across * _SPREAD[0]) * _SPREAD[1]
                key[line] += (mixed ^ mixed >> np.uint64(32)) * _SPREAD[1]
