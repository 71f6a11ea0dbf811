"""Who owns which column, and what each rank then multiplies and sends. No MPI is used here.

A rank updates its own rows' y and its own columns' x. The entries of A in one rank's rows and
another's columns are a block, which both receive during set-up. For the product with a block, the
rank that has the vector usually sends the entries that the block touches. Where the block's lines
are long, it multiplies by the block itself and sends one sum per line instead: the block is
*folded*. Either way, what arrives is appended to the receiver's vector as ghosts.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.backends.cpu.layout import LINE_WORK
from prsplit.model import Vector

Indices = NDArray[np.integer]

# Folding moves work to the sender, and so upsets the balance: it must at least halve the message.
_FOLD_GAIN = 2


class Block(NamedTuple):
    """Without its empty lines, and with indices that are local to the two ranks."""

    lines: Indices
    others: Indices
    entries: Any  # sparse, lines by others

    def transposed(self) -> "Block":
        return Block(self.others, self.lines, self.entries.T)


class Half(NamedTuple):
    """A rank's rows, or its columns."""

    matrix: sp.csr_array  # multiplies the other half's vector and then its ghosts
    ghosts: dict[int, slice]  # which of those ghosts each neighbour sends
    outbox: sp.csr_array  # multiplies this half's vector, which gives all that is sent
    parcels: dict[int, slice]  # which part of that goes to each neighbour


def divide_rows(lengths: Vector, ranks: int) -> Indices:
    """Where each rank's rows begin, and the last end, for runs of equal work."""
    work = lengths + LINE_WORK
    return np.searchsorted(np.cumsum(work) - work / 2, np.linspace(0, work.sum(), ranks + 1))


def claims(lengths: Vector, rank: int | Indices, ranks: int) -> Vector:
    """From a rank's entries in each column. The largest claim names the rank that has most."""
    return lengths * float(ranks) + (ranks - 1 - rank)


def owners(best_claims: Vector, lengths: Vector, ranks: int) -> NDArray[np.int32]:
    """Each column goes to its claimant until that has its share of the work; the rest fill up."""
    home = (ranks - 1 - best_claims % ranks).astype(np.int32)
    work = lengths + LINE_WORK
    share = work.sum() / ranks
    order = np.argsort(home, kind="stable")
    claimed = np.bincount(home, work, ranks)
    load = np.cumsum(work[order]) - (np.cumsum(claimed) - claimed)[home[order]]
    spare = order[load > share]
    room = share - claimed + np.bincount(home[spare], work[spare], ranks)
    middle = np.cumsum(work[spare]) - work[spare] / 2
    home[spare] = np.searchsorted(np.cumsum(room)[:-1], middle)
    return home


def folds(lines: Any, others: Any) -> Any:
    """Whether a block with this many lines, which touch this many entries, is folded."""
    return _FOLD_GAIN * lines <= others


def cut(A: sp.csr_array, owner: Indices) -> dict[int, Block]:
    """A rank's rows as a block for each owner of their columns; the lines are the rows."""
    At, blocks = A.T.tocsr(), {}
    order = np.argsort(owner, kind="stable")
    for rank, columns in enumerate(np.split(order, np.cumsum(np.bincount(owner))[:-1])):
        touched = np.flatnonzero(At.indptr[columns + 1] > At.indptr[columns]).astype(np.int32)
        if touched.size:
            piece = At[columns[touched]]
            used = np.zeros(A.shape[0], bool)
            used[piece.indices] = True
            rows = np.flatnonzero(used).astype(np.int32)
            renumbered = (np.cumsum(used, dtype=np.int32) - 1)[piece.indices]
            entries = sp.csc_array(
                (piece.data, renumbered, piece.indptr), (rows.size, touched.size)
            )
            blocks[rank] = Block(rows, touched, entries)
    return blocks


def assemble(blocks: dict[int, Block], rank: int, lines: int, others: int) -> Half:
    """One half of a rank, from its lines' blocks. It has this many lines, and its other half's."""
    gathered, sent = [sp.csc_array((lines, others))], [sp.csr_array((0, lines))]
    ghosts, parcels = {}, {}
    for peer, block in sorted(blocks.items()):
        if peer == rank:
            entries = block.entries.tocoo()
            where = block.lines[entries.row], block.others[entries.col]
            gathered[0] = sp.csc_array((entries.data, where), (lines, others))
            continue
        own, far = block.lines.size, block.others.size
        identity = sp.eye_array(own, format="csc")
        gathered.append(_spread(identity if folds(own, far) else block.entries, block.lines, lines))
        outgoing = block.entries if folds(far, own) else identity
        sent.append(_spread(outgoing, block.lines, lines).T)
        ghosts[peer], parcels[peer] = gathered[-1].shape[1], sent[-1].shape[0]
    matrix, outbox = sp.hstack(gathered, format="csc").tocsr(), sp.vstack(sent, format="csr")
    return Half(matrix, _spans(ghosts), outbox, _spans(parcels))


def _spread(entries: Any, lines: Indices, size: int) -> sp.csc_array:
    """With its rows at these places among `size`."""
    entries = entries.tocsc()
    arrays = entries.data, lines[entries.indices], entries.indptr
    return sp.csc_array(arrays, (size, entries.shape[1]))


def _spans(sizes: dict[int, int]) -> dict[int, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {peer: slice(end - sizes[peer], end) for peer, end in zip(sizes, ends, strict=True)}


def route(sender: Half, receiver: Half) -> list[tuple[int, slice, slice]]:
    """For the vector of `sender`: each neighbour, its part of the outbox, and its ghosts."""
    nothing = slice(0, 0)
    return [
        (peer, sender.parcels.get(peer, nothing), receiver.ghosts.get(peer, nothing))
        for peer in sorted(sender.parcels | receiver.ghosts)
    ]
