"""What each rank multiplies and sends. No MPI is used here.

A rank updates its own rows' y and its own columns' x. The entries of A in one rank's rows and
another's columns are a block, which both hold from set-up on. For the product with a block, the
rank that has the vector usually sends the entries that the block touches. Where the block's rows
are long, it multiplies by the block itself and sends one sum per row instead: the block is
*folded*. Either way, what arrives is appended to the receiver's vector as ghosts.

All of this is written for Ax. For Aᵀy it is applied to the transposed blocks.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from prsplit.distributed.partition import Indices, by_rank

# Folding moves work to the sender, and so upsets the balance: it must at least halve the message.
_FOLD_GAIN = 2


class Block(NamedTuple):
    """Without its empty rows and columns."""

    rows: Indices
    columns: Indices
    entries: Any  # sparse

    def transposed(self) -> "Block":
        return Block(rows=self.columns, columns=self.rows, entries=self.entries.T)


class OwnRows(NamedTuple):
    """A rank's rows of A, or of Aᵀ."""

    matrix: sp.csr_array  # multiplies the other half's vector and then its ghosts
    ghosts: dict[int, slice]  # which of those ghosts each neighbour sends
    outbox: sp.csr_array  # multiplies this half's vector, which gives all that is sent
    parcels: dict[int, slice]  # which part of that goes to each neighbour


def folds(rows: Any, columns: Any) -> Any:
    """Whether a block of this shape is folded."""
    return _FOLD_GAIN * rows <= columns


def cut(A: sp.csr_array, touched: Indices, owner: Indices) -> dict[int, Block]:
    """A rank's rows as a block for each owner of the columns that they touch."""
    narrow = np.searchsorted(touched, A.indices).astype(A.indices.dtype)
    by_column = sp.csr_array((A.data, narrow, A.indptr), (A.shape[0], touched.size)).tocsc()
    blocks = {}
    for rank, columns in by_rank(owner).items():
        piece = by_column[:, columns]
        used = np.zeros(A.shape[0], bool)
        used[piece.indices] = True
        rows = np.flatnonzero(used).astype(np.int32)
        renumbered = (np.cumsum(used, dtype=np.int32) - 1)[piece.indices]
        entries = sp.csc_array((piece.data, renumbered, piece.indptr), (rows.size, columns.size))
        blocks[rank] = Block(rows=rows, columns=touched[columns], entries=entries)
    return blocks


def assemble(blocks: dict[int, Block], rank: int, shape: tuple[int, int]) -> OwnRows:
    """From the blocks of a rank's rows. `shape` counts its own rows and columns.

    The blocks' rows, and the columns of the rank's own block, are numbered among those.
    """
    m = shape[0]
    gathered, sent = [sp.csc_array(shape)], [sp.csr_array((0, m))]
    ghosts, parcels = {}, {}
    for peer, block in sorted(blocks.items()):
        if peer == rank:
            entries = block.entries.tocoo()
            where = block.rows[entries.row], block.columns[entries.col]
            gathered[0] = sp.csc_array((entries.data, where), shape)
            continue
        rows, columns = block.entries.shape
        identity = sp.eye_array(rows, format="csc")
        gathered.append(_spread(identity if folds(rows, columns) else block.entries, block.rows, m))
        sent.append(_spread(block.entries if folds(columns, rows) else identity, block.rows, m).T)
        ghosts[peer], parcels[peer] = gathered[-1].shape[1], sent[-1].shape[0]
    return OwnRows(
        matrix=sp.hstack(gathered, format="csc").tocsr(),
        ghosts=_spans(ghosts),
        outbox=sp.vstack(sent, format="csr"),
        parcels=_spans(parcels),
    )


def _spread(entries: Any, rows: Indices, size: int) -> sp.csc_array:
    """With its rows at these places among `size`."""
    entries = entries.tocsc()
    arrays = entries.data, rows[entries.indices], entries.indptr
    return sp.csc_array(arrays, (size, entries.shape[1]))


def _spans(sizes: dict[int, int]) -> dict[int, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {peer: slice(end - sizes[peer], end) for peer, end in zip(sizes, ends, strict=True)}
