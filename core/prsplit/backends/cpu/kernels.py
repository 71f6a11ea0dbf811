"""The sweeps over one side: a sparse product fused with the update that uses it.

Each takes its own side, the other side's table, a range of slices and the step's numbers.
protocol.py has the formulas.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import boolean, float64, int64, types

from prsplit.backends.cpu.layout import (
    ANCHOR,
    BASE,
    CANDIDATE,
    COST,
    ITERATE,
    LOWER,
    PRODUCT,
    SENT,
    SUM,
    UPPER,
    WEIGHT,
    Side,
    Z,
)
from prsplit.backends.cpu.simd import (
    LANES,
    clip,
    folded,
    if_less,
    load,
    store,
    terms,
    total,
    will_load,
    will_store,
    will_stream,
    zeros,
)
from prsplit.backends.protocol import Candidate, Scheme
from prsplit.runtime.jit import hot, inner, own_registers

Pack = Any
Table = Any

_FROM_ITERATE, _MEAN = int(Candidate.STEP_FROM_ITERATE), int(Candidate.MEAN)

# Other cores hold the iterate they gathered from, and are slow to give it up: ask this far ahead.
_AHEAD = 512


class Numbers(NamedTuple):
    sigma: float
    lam_sigma: float
    rho: float
    t: int  # steps so far in the epoch
    unfolded: int  # those of them that are still held as offsets
    choice: int  # a Candidate, or for a ray an Origin
    panel: int  # the width of the panels that a bare product goes by, or 0; a power of two
    halpern: bool
    refit_z: bool
    exact: bool  # the rows' PRODUCT holds (AAᵀ + δI)⁻¹(b − A(2x̄ − x)); see exact.py


NUMBERS = types.NamedTuple([float64] * 3 + [int64] * 4 + [boolean] * 3, Numbers)


@inner
def product_with(value: Any, side: Side, piece: int, other: Table, row: int, panel: int) -> Pack:
    """With the width of a panel, it also streams in the next one, a cache line for each pack."""
    result = zeros(value)
    k, end = side.start[np.uint64(piece)], side.start[np.uint64(piece + 1)]
    while k < end:
        if panel:  # in the fused sweeps, such hints gained nothing
            will_stream(value, k + _AHEAD)
            will_stream(side.other_slot, k + _AHEAD)
            next_panel = (np.int64(side.other_slot[np.uint64(k)]) | (panel - 1)) + 1
            will_load(other, row, next_panel + (2 * k & (panel - 1)))
        result += terms(value, side.other_slot, k, other, row)
        k += LANES
    return folded(result) if piece < side.lone else result


@inner
def product(side: Side, piece: int, other: Table, row: int) -> Pack:
    return product_with(side.value, side, piece, other, row, 0)


@inner
def advance(table: Table, i: int, w: Pack, w_bar: Pack, p: Numbers, t: int) -> None:
    """Relax, then either pull toward the anchor or add to the average."""
    w = w + p.rho * (w_bar - w)
    if p.halpern:
        w = w + (1.0 / (t + 2)) * (load(table, ANCHOR, i) - w)
    else:
        store(table, SUM, i, load(table, SUM, i) + w_bar)
    store(table, ITERATE, i, w)
    will_store(table, ITERATE, i + _AHEAD)


@inner
def reflection_row(p: Numbers | Scheme) -> int:
    """Where 2x̄ − x is kept. Under plain PR it is the next iterate, which saves a stream."""
    return ITERATE if p.rho == 2.0 and not p.halpern else SENT


@inner
def new_y(rows: Side, piece: int, y: Pack, columns: Table, row: int, p: Numbers) -> Pack:
    table, i = rows.table, piece * LANES
    if p.exact:
        return y + (1.0 / p.lam_sigma) * load(table, PRODUCT, i)
    v = product(rows, piece, columns, row) - p.lam_sigma * y
    return (1.0 / p.lam_sigma) * (clip(v, load(table, LOWER, i), load(table, UPPER, i)) - v)


@hot
def step_x(
    columns: Side, value: Any, table: Table, rows: Table, first: int, last: int, p: Numbers, t: int
) -> None:
    """In either precision, with the side's entries and table of that precision."""
    own_registers()
    apart = reflection_row(p) == SENT
    for piece in range(first, last):
        j = piece * LANES
        x = load(table, ITERATE, j)
        At_y = product_with(value, columns, piece, rows, ITERATE, 0)
        s = x + p.sigma * (At_y - load(table, COST, j))
        x_bar = clip(s, load(table, LOWER, j), load(table, UPPER, j))
        if apart:
            store(table, SENT, j, x_bar + (x_bar - x))
        advance(table, j, x, x_bar, p, t)


@hot
def step_y(rows: Side, columns: Table, first: int, last: int, p: Numbers, t: int) -> None:
    own_registers()
    table, row = rows.table, reflection_row(p)
    for piece in range(first, last):
        y = load(table, ITERATE, piece * LANES)
        advance(table, piece * LANES, y, new_y(rows, piece, y, columns, row, p), p, t)


@inner
def multiply(
    side: Side, value: Any, into: Table, other: Table, row: int, block: int, p: Numbers
) -> None:
    """In either precision."""
    for piece in range(side.blocks[block], side.blocks[block + 1]):
        store(into, PRODUCT, piece * LANES, product_with(value, side, piece, other, row, p.panel))


@inner
def restart(table: Table, first: int, last: int) -> None:
    for piece in range(first, last):
        i = piece * LANES
        w = load(table, CANDIDATE, i)
        store(table, ITERATE, i, w)
        store(table, ANCHOR, i, w)
        store(table, SUM, i, zeros(table))


@inner
def form_base(table: Table, first: int, last: int, p: Numbers) -> None:
    """The base, and the candidate too where that is the mean."""
    for piece in range(first, last):
        i = piece * LANES
        base = load(table, ITERATE, i)
        if p.choice != _FROM_ITERATE:
            travel = base - load(table, ANCHOR, i)
            base = (1.0 / p.t) * load(table, SUM, i)
            if p.choice == _MEAN:
                store(table, CANDIDATE, i, base)
                base = base - (1.0 / (p.rho * p.t)) * travel
        store(table, BASE, i, base)


@inner
def with_signs(dual: Pack, lower: Pack, upper: Pack) -> Pack:
    """A sign is allowed where its side is finite."""
    least, most = if_less(upper, np.inf, -np.inf, 0.0), if_less(-np.inf, lower, np.inf, 0.0)
    return clip(dual, least, most)


@inner
def candidate_x(columns: Side, rows: Table, first: int, last: int, p: Numbers) -> None:
    table = columns.table
    form_base(table, first, last, p)
    for piece in range(first, last):
        j = piece * LANES
        base, l, u = load(table, BASE, j), load(table, LOWER, j), load(table, UPPER, j)
        At_y = product(columns, piece, rows, BASE)
        s = base + p.sigma * (At_y - load(table, COST, j))
        x = clip(load(table, CANDIDATE, j) if p.choice == _MEAN else s, l, u)
        z = with_signs((1.0 / p.sigma) * (x - s), l, u)
        store(table, CANDIDATE, j, x)
        store(table, Z, j, z)
        store(table, SENT, j, x + (x - base))
        store(table, PRODUCT, j, At_y)


@inner
def support(dual: Pack, lower: Pack, upper: Pack) -> Pack:
    return dual * if_less(0.0, dual, lower, if_less(dual, 0.0, upper, 0.0))


@inner
def measure_rows(rows: Side, columns: Table, block: int, p: Numbers) -> None:
    """The candidate's y, and the rows' sums in the order of `Sums`."""
    table = rows.table
    priced = error = weighted = step = move = zeros(table)
    for piece in range(rows.blocks[block], rows.blocks[block + 1]):
        i = piece * LANES
        base, L, U = load(table, BASE, i), load(table, LOWER, i), load(table, UPPER, i)
        if p.choice != _MEAN:
            store(table, CANDIDATE, i, new_y(rows, piece, base, columns, SENT, p))
        y, Ax = load(table, CANDIDATE, i), product(rows, piece, columns, CANDIDATE)
        miss, dy, moved = Ax - clip(Ax, L, U), y - base, y - load(table, ANCHOR, i)
        unscaled = miss * load(table, WEIGHT, i)
        priced += support(y, L, U)
        error += miss * miss
        weighted += unscaled * unscaled
        step += dy * dy
        move += moved * moved
    for k, value in enumerate((priced, error, weighted, step, move)):
        rows.sums[block, k] = total(value)


@inner
def measure_columns(columns: Side, rows: Table, block: int, p: Numbers) -> None:
    """The columns' sums in the order of `Sums`, then ‖Aᵀ(y − y_base)‖² for the exact y-step."""
    table = columns.table
    cost = priced = error = weighted = step = cross = move = turn = zeros(table)
    for piece in range(columns.blocks[block], columns.blocks[block + 1]):
        j = piece * LANES
        x, z, c = load(table, CANDIDATE, j), load(table, Z, j), load(table, COST, j)
        l, u = load(table, LOWER, j), load(table, UPPER, j)
        At_y = product(columns, piece, rows, CANDIDATE)
        reduced = c - At_y
        if p.refit_z:
            least, most = if_less(z, 0.0, -np.inf, 0.0), if_less(0.0, z, np.inf, 0.0)
            z = if_less(l, u, clip(reduced, least, most), reduced)
            store(table, Z, j, z)
        miss, dx, moved = reduced - z, x - load(table, BASE, j), x - load(table, ANCHOR, j)
        unscaled, At_dy = miss * load(table, WEIGHT, j), At_y - load(table, PRODUCT, j)
        cost += c * x
        priced += support(z, l, u)
        error += miss * miss
        weighted += unscaled * unscaled
        step += dx * dx
        cross += dx * At_dy
        move += moved * moved
        turn += At_dy * At_dy
    for k, value in enumerate((cost, priced, error, weighted, step, cross, move, turn)):
        columns.sums[block, k] = total(value)
