"""Rows and columns in a message."""

import numpy as np

from prsplit.model import Vector
from prsplit.share import Kind, Share


def heaviest(share: Share, kind: Kind, weights: Vector, most: int = 5) -> str:
    """The names of those with the largest weights, and how many have any."""
    used = np.flatnonzero(weights)
    top = used[np.argsort(-weights[used], kind="stable")[:most]].tolist()
    own = [(-weights[i], share.number(kind, i), share.label(kind, i)) for i in top]
    counts, tops = zip(*share.everyones((used.size, own)), strict=True)
    named = sorted(entry for entries in tops for entry in entries)[:most]
    rest = f" (of {sum(counts):,} {kind}s)" if sum(counts) > most else ""
    return ", ".join(name for _, _, name in named) + rest
