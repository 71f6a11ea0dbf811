"""Find the chains of removed rows along which postsolve has multiplied a price many times over."""

from typing import NamedTuple

import numpy as np
from numba import boolean, float64, intp
from numpy.typing import NDArray

from prsplit.data import Index, Point, ProblemData, Vector
from prsplit.runtime.jit import CSR, csr_arrays, inner, kernel, reads
from prsplit.transforms.presolve.arithmetic import Mask, where

# A chain whose prices exceed what they pay for by this factor is worth a search for others.
_AMPLIFIED = 1e3


class Chains(NamedTuple):
    """Rows that presolve removed and postsolve priced. Those of a chain are linked by columns."""

    rows: Index
    chain: Index  # for each row, a number that its chain shares
    need: Vector  # for each row, the largest reduced cost that its chain's prices pay for

    def only(self, mask: Mask) -> "Chains":
        return Chains(self.rows[mask], self.chain[mask], self.need[mask])

    def largest(self, y: Vector) -> Vector:
        """For each row, the largest price of its chain."""
        return _maxima(self.chain, np.abs(y[self.rows]), self.chain.max() + 1)[self.chain]

    def halves(self, y: Vector) -> list["Chains"]:
        """Those with the smaller prices and those with the larger, or none for a single chain."""
        if self.chain.min() == self.chain.max():
            return []
        rank = np.log(self.largest(y)) + self.chain / self.chain.max()  # which parts equals too
        high = rank > (rank.min() + rank.max()) / 2
        return [self.only(half) for half in (~high, high) if half.any()]


def amplifying_chains(data: ProblemData, point: Point, kept: Index) -> Chains:
    """`point` comes from postsolve, and `kept` has the rows that presolve left."""
    removed, n = np.ones(data.L.size, dtype=bool), data.c.size
    removed[kept] = False
    unpaid, up, down = gradient(data, point.x).copy(), np.zeros(n), np.zeros(n)
    of_column, of_row = np.arange(n), np.full(removed.size, -1)
    # A fixed column links nothing, as its reduced cost takes up any price.
    _trace(
        *csr_arrays(data.A), point.y, removed, data.l < data.u, unpaid, up, down, of_column, of_row
    )
    j = where(up + down > 0)  # the columns of those rows, which are mostly few
    unpaid, up, down, of_j = unpaid[j], up[j], down[j], of_column[j]
    need = _maxima(of_j, np.abs(unpaid) * (np.where(unpaid > 0, up, down) > 0), n)
    # Where two rows' terms cancel in a column, one price only pays for the other.
    passed_on = _maxima(of_j, np.minimum(up, down), n)
    rows = where(of_row >= 0)
    chain = of_column[of_row[rows]]
    need = need[chain]
    return Chains(rows, chain, need).only((passed_on[chain] > _AMPLIFIED * need) & (need > 0))


def gradient(data: ProblemData, x: Vector) -> Vector:
    return data.c if data.Q is None else data.c + data.Q @ x


def _maxima(group: Index, values: Vector, groups: int) -> Vector:
    """The largest value of each group, and at least 0."""
    largest = np.zeros(groups)
    np.maximum.at(largest, group, values)
    return largest


@inner
def _root(parent: Index, j: int) -> int:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


@kernel(*CSR, reads(float64), *[reads(boolean)] * 2, *[float64[::1]] * 3, *[intp[::1]] * 2)
def _trace(
    start: NDArray,
    index: NDArray,
    entry: Vector,
    y: Vector,
    removed: Mask,
    links: Mask,
    unpaid: Vector,
    up: Vector,
    down: Vector,
    of_column: Index,
    of_row: Index,
) -> None:
    """Take the kept rows' terms off `unpaid`, and note the others' largest of each sign.

    `of_column` becomes the number of each column's chain, and `of_row` a column of each row's.
    """
    for i in range(y.size):
        if y[i] == 0:
            continue
        for k in range(start[i], start[i + 1]):
            j, term = np.intp(index[k]), entry[k] * y[i]
            if not removed[i]:
                unpaid[j] -= term
            elif links[j]:
                up[j], down[j] = max(up[j], term), max(down[j], -term)
                if of_row[i] < 0:
                    of_row[i] = j
                of_column[_root(of_column, j)] = _root(of_column, of_row[i])
    for column in range(of_column.size):
        of_column[column] = _root(of_column, column)
