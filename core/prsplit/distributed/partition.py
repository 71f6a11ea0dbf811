"""Which rank holds which rows and owns which columns. No MPI is used here."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cpu.layout import ROW_WORK
from prsplit.model import Vector

Indices = NDArray[np.integer]
# From the figures for some columns to their sums over all earlier columns, and over all columns.
RunningSum = Callable[[Vector], tuple[Vector, Vector]]


def divide_rows(lengths: Vector, ranks: int) -> Indices:
    """Where each rank's rows begin, and the last end, for runs of equal work."""
    work = lengths + ROW_WORK
    return np.searchsorted(np.cumsum(work) - work / 2, np.linspace(0, work.sum(), ranks + 1))


def claims(lengths: Vector, rank: int | Indices, ranks: int) -> Vector:
    """From a rank's entries in each column. The largest claim names the rank that has most."""
    return lengths * float(ranks) + (ranks - 1 - rank)


def owners(best_claims: Vector, lengths: Vector, ranks: int, running_sum: RunningSum) -> Indices:
    """Each column goes to its claimant until that has its share of the work; the rest fill up.

    This decides for one run of the columns. The outcome does not depend on where the runs end.
    """
    owner = (ranks - 1 - best_claims % ranks).astype(np.int32)
    work = lengths + ROW_WORK

    def by_owner(columns: Indices) -> Vector:
        return np.bincount(owner[columns], work[columns], ranks).astype(np.float64)

    order = np.argsort(owner, kind="stable")
    claimed_here = by_owner(order)
    claimed_before, claimed = running_sum(claimed_here)
    share = claimed.sum() / ranks
    offsets = claimed_before - (np.cumsum(claimed_here) - claimed_here)
    spare = order[np.cumsum(work[order]) + offsets[owner[order]] > share]

    # The spare columns queue by claimant and then by number, and fill the ranks' room in turn.
    spare_here = by_owner(spare)
    spare_before, spared = running_sum(spare_here)
    offsets = (np.cumsum(spared) - spared) + spare_before - (np.cumsum(spare_here) - spare_here)
    middle = np.cumsum(work[spare]) - work[spare] / 2 + offsets[owner[spare]]
    owner[spare] = np.searchsorted(np.cumsum(share - claimed + spared)[:-1], middle)
    return owner


def by_rank(owner: Indices) -> dict[int, Indices]:
    """For each rank that occurs in `owner`, the rising positions where it does."""
    order = np.argsort(owner, kind="stable").astype(np.int32)
    groups = np.split(order, np.cumsum(np.bincount(owner))[:-1])
    return {rank: group for rank, group in enumerate(groups) if group.size}
