"""Which rank holds which rows and owns which columns. No MPI is used here."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.backends.cpu.layout import ROW_WORK
from prsplit.cones import Cones, cone_rows, cone_sizes, projection_work, some_cones
from prsplit.data import Vector

Indices = NDArray[np.integer]

# More rounds have not been seen to even out the work any further.
_BALANCING_ROUNDS = 10
# Its multiples, modulo 1, spread evenly over any run of columns.
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def divide_rows(lengths: Vector, ranks: int) -> Indices:
    """Where each rank's rows begin, and the last end, for runs of equal work."""
    work = lengths + ROW_WORK
    return np.searchsorted(np.cumsum(work) - work / 2, np.linspace(0, work.sum(), ranks + 1))


def divide_with_cones(
    lengths: Vector, cones: Cones | None, ranks: int
) -> list[tuple[slice, Cones | None]]:
    """Each rank's run of rows, which cuts no cone, and the cones on its last rows."""
    if cones is None:
        return [(slice(*run), None) for run in pairwise(divide_rows(lengths, ranks))]
    sizes, plain = cone_sizes(cones), lengths.size - cone_rows(cones)
    starts = np.concatenate([np.arange(plain + 1), plain + np.cumsum(sizes)])
    # A cone counts as one long row.
    whole = np.add.reduceat(lengths + ROW_WORK, starts[:-1]) - ROW_WORK
    whole[plain:] += projection_work(cones)
    at = np.arange(plain, whole.size)
    return [
        (slice(starts[first], starts[end]), some_cones(cones, (first <= at) & (at < end)))
        for first, end in pairwise(divide_rows(whole, ranks))
    ]


def owners(entries: sp.csr_array, numbers: Indices, add_up: Callable[[Vector], Vector]) -> Indices:
    """For some columns, none of them empty, a rank whose rows touch each.

    `entries[j, p]` counts rank p's entries in the column `numbers[j]`. `add_up` sums a figure for
    each rank over all the columns. A rank's chance of a column goes by its entries there, times a
    weight that evens out the work. Always taking the rank with most entries would not do that.
    """
    work, weights = entries.sum(axis=1) + ROW_WORK, np.ones(entries.shape[1])
    for _ in range(_BALANCING_ROUNDS):
        expected = add_up(weights * (entries.T @ (work / (entries @ weights))))
        weights *= (expected.mean() + 1) / (expected + 1)
    first, end = entries.indptr[:-1], entries.indptr[1:]
    chances = entries.data * weights[entries.indices] / np.repeat(entries @ weights, end - first)
    draws = np.arange(numbers.size) + (numbers * _GOLDEN_RATIO + 0.5) % 1
    drawn = np.searchsorted(np.cumsum(chances), draws)
    return entries.indices[np.clip(drawn, first, end - 1)]  # against round-off in the long sum


def by_rank(owner: Indices) -> dict[int, Indices]:
    """For each rank that occurs in `owner`, the rising positions where it does."""
    order = np.argsort(owner, kind="stable").astype(np.int32)
    groups = np.split(order, np.cumsum(np.bincount(owner))[:-1])
    return {rank: group for rank, group in enumerate(groups) if group.size}
