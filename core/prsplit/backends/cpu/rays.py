"""The sweeps that form and sum a trial ray, in SENT. protocol.py has the formulas."""

import numpy as np

from prsplit.backends.cpu.kernels import Numbers, Pack, Table, product, support, with_signs
from prsplit.backends.cpu.layout import ANCHOR, BASE, CANDIDATE, COST, LOWER, SENT, UPPER, Side
from prsplit.backends.cpu.simd import LANES, clip, if_less, load, store, total, zeros
from prsplit.backends.protocol import Origin
from prsplit.runtime.jit import inner

_ZERO, _BASE = int(Origin.ZERO), int(Origin.BASE)


@inner
def _receding(move: Pack, lower: Pack, upper: Pack) -> Pack:
    least, most = if_less(-np.inf, lower, 0.0, -np.inf), if_less(upper, np.inf, 0.0, np.inf)
    return clip(move, least, most)


@inner
def form(table: Table, first: int, last: int, p: Numbers, dual: bool) -> None:
    origin = BASE if p.choice == _BASE else ANCHOR
    for piece in range(first, last):
        i = piece * LANES
        move, lower, upper = load(table, CANDIDATE, i), load(table, LOWER, i), load(table, UPPER, i)
        if p.choice != _ZERO:
            move = move - load(table, origin, i)
        move = with_signs(move, lower, upper) if dual else _receding(move, lower, upper)
        store(table, SENT, i, move)


@inner
def measure(side: Side, other: Table, block: int, dual: bool) -> None:
    """The columns' sums in the order of `RaySums`. The rows' (`dual`) are the same, at no cost."""
    table = side.table
    cost = priced = error = size = zeros(table)
    for piece in range(side.blocks[block], side.blocks[block + 1]):
        i = piece * LANES
        move, lower, upper = load(table, SENT, i), load(table, LOWER, i), load(table, UPPER, i)
        image = product(side, piece, other, SENT)
        if dual:
            multiplier, miss = move, image - _receding(image, lower, upper)
        else:
            multiplier = with_signs(0.0 - image, lower, upper)
            miss = image + multiplier
            cost += load(table, COST, i) * move
        priced += support(multiplier, lower, upper)
        error += miss * miss
        size += move * move
    for k, value in enumerate((cost, priced, error, size)):
        side.sums[block, k] = total(value)
