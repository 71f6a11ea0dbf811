"""A rank's share of the problem: its own rows, and some of the columns that they touch."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from prsplit.distributed import blocks, partition
from prsplit.distributed.halo import Halo
from prsplit.distributed.partition import Indices
from prsplit.distributed.ranks import MpiRanks
from prsplit.model import Vector
from prsplit.problem import Problem
from prsplit.report.strings import count
from prsplit.share import Kind, Share


class RankShare(Share):
    """`A` multiplies the rank's x and then its ghosts, and `At` its y and then its ghosts."""

    columns: Indices

    def __init__(self, rows: Problem, ranks: MpiRanks) -> None:
        super().__init__(rows)
        self.ranks, (m, n) = ranks, rows.A.shape
        heights = ranks.everyones(m)
        self.first_row = sum(heights[: ranks.rank])
        self.shape, self.nonzeros = (sum(heights), n), ranks.total(rows.A.nnz)
        self.notes = [f"{count(ranks.size, 'MPI rank')}; no presolve, working set or factorization"]
        touched, lengths = np.unique(rows.A.indices, return_counts=True)
        owner, self.columns = _assign_columns(touched, lengths, n, ranks)
        of_rows, of_columns = self._halves(blocks.cut(rows.A, touched, owner))
        self.A, self.At = of_rows.matrix, of_columns.matrix
        self.x_halo = Halo(sender=of_columns, receiver=of_rows, link=ranks.link)
        self.y_halo = Halo(sender=of_rows, receiver=of_columns, link=ranks.link)

    def gather_columns(self, values: Vector) -> Vector:
        whole = np.zeros(self.shape[1])
        whole[self.columns] = values
        return self.ranks.sum_in_place(whole)

    def everyones(self, item: Any) -> list[Any]:
        return self.ranks.everyones(item)

    def number(self, kind: Kind, index: int) -> int:
        return self.first_row + index if kind == "row" else int(self.columns[index])

    def _halves(self, of_rows: dict[int, blocks.Block]) -> tuple[blocks.Half, blocks.Half]:
        """The only time that entries of the matrix are sent."""
        rank, m, n = self.ranks.rank, self.problem.A.shape[0], self.columns.size
        of_columns = {}
        for peer, block in self.ranks.deal(of_rows).items():
            among_own = np.searchsorted(self.columns, block.columns).astype(np.int32)
            of_columns[peer] = block._replace(columns=among_own).transposed()
        if rank in of_columns:
            of_rows[rank] = of_columns[rank].transposed()
        return blocks.assemble(of_rows, rank, (m, n)), blocks.assemble(of_columns, rank, (n, m))


def _assign_columns(
    touched: Indices, lengths: Indices, n: int, ranks: MpiRanks
) -> tuple[Indices, Indices]:
    """The owner of each touched column, and the columns that this rank owns.

    Each rank decides for an equal run of the n columns, so that none needs an entry for them all.
    """
    ends = n * np.arange(ranks.size + 1) // ranks.size
    first, size = int(ends[ranks.rank]), int(ends[ranks.rank + 1] - ends[ranks.rank])
    cuts = np.searchsorted(touched, ends)
    runs = {k: slice(cuts[k], cuts[k + 1]) for k in range(ranks.size) if cuts[k] < cuts[k + 1]}
    asked = ranks.deal({k: (touched[run], lengths[run]) for k, run in runs.items()})

    entries = _entries_by_rank(asked, first, shape=(size, ranks.size))
    used = np.flatnonzero(np.diff(entries.indptr))
    owner = np.full(size, ranks.rank, np.int32)  # which keeps the empty columns
    owner[used] = partition.owners(entries[used], numbers=first + used, add_up=ranks.sum)

    answers = ranks.deal({peer: owner[columns - first] for peer, (columns, _) in asked.items()})
    numbers = np.arange(first, first + size, dtype=touched.dtype)
    owned = ranks.deal({k: numbers[group] for k, group in partition.by_rank(owner).items()})
    return (
        np.concatenate([owner[:0], *answers.values()]),
        np.concatenate([numbers[:0], *owned.values()]),
    )


def _entries_by_rank(
    asked: dict[int, tuple[Indices, Indices]], first: int, shape: tuple[int, int]
) -> sp.csr_array:
    """From each rank's columns in a run that begins at `first`, and its entries in them."""
    nothing = np.zeros(0, np.int32), np.zeros(0)
    columns, lengths = zip(*(asked.get(rank, nothing) for rank in range(shape[1])), strict=True)
    ends = np.cumsum([0, *map(len, columns)])
    arrays = np.concatenate(lengths, dtype=np.float64), np.concatenate(columns) - first, ends
    return sp.csc_array(arrays, shape).tocsr()
