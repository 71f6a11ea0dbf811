"""Steps in single precision, which move half the bytes.

Between two checks the iterate is held as w + δ, with w in double precision and fixed, and only δ in
single. Rounding is then relative to the movement, not to the point, so it shrinks as the iteration
converges and limits no tolerance. In δ the step has the same form, with shifted data:

    δx̄ = Π[l − x, u − x](δx + τ(Aᵀδy − (c − Aᵀy)))
    δȳ = Π[q + L', q + U'](−y),   q = δy − ηA(2δx̄ − δx),   L' = η(L − Ax),  U' likewise

The tables of singles keep τ and η in their SCALE, and the rows keep −y in their COST.
"""

from prsplit.backends.cpu.kernels import (
    ANCHOR,
    COST,
    IMAGE,
    ITERATE,
    LOWER,
    SCALE,
    SUM,
    UPPER,
    Half,
    Numbers,
    advance,
    reflection_row,
)
from prsplit.backends.cpu.layout import Slices
from prsplit.backends.cpu.products import Block, Table, product
from prsplit.runtime.jit import hot, inner, own_registers
from prsplit.runtime.simd import LANES, clip, in_precision, load, store, zeros


@hot
def centre(half: Half, block: Block, other: Table, is_rows: bool, p: Numbers) -> None:
    """Set δ = 0 and shift the data. At an epoch's start the iterate's product is known."""
    own_registers()
    table, offsets = half.table, half.table32
    for piece in range(block.first, block.last):
        i = piece * LANES
        w, lower, upper = load(table, ITERATE, i), load(table, LOWER, i), load(table, UPPER, i)
        image = product(half.matrix, block, piece, other, ITERATE) if p.t else load(table, IMAGE, i)
        if is_rows:
            step = (1.0 / p.lam_sigma) * load(table, SCALE, i)
            cost, lower, upper = 0.0 - w, step * (lower - image), step * (upper - image)
        else:
            step = p.sigma * load(table, SCALE, i)
            cost, lower, upper = load(table, COST, i) - image, lower - w, upper - w
        store(offsets, SCALE, i, step)
        store(offsets, COST, i, cost)
        store(offsets, LOWER, i, lower)
        store(offsets, UPPER, i, upper)
        store(offsets, ITERATE, i, zeros(offsets))
        if p.halpern:
            store(offsets, ANCHOR, i, load(table, ANCHOR, i) - w)
        else:
            store(offsets, SUM, i, zeros(offsets))


@hot
def step_y(
    matrix: Slices, block: Block, offsets: Table, columns: Table, p: Numbers, t: int
) -> None:
    own_registers()
    row = reflection_row(p)
    for piece in range(block.first, block.last):
        i = piece * LANES
        y = load(offsets, ITERATE, i)
        q = y - load(offsets, SCALE, i) * product(matrix, block, piece, columns, row)
        least, most = q + load(offsets, LOWER, i), q + load(offsets, UPPER, i)
        advance(offsets, i, y, clip(load(offsets, COST, i), least, most), p, t)


@inner
def fold(table: Table, offsets: Table, block: Block, p: Numbers) -> None:
    """Add the offsets to the iterate and the sum."""
    for piece in range(block.first, block.last):
        i = piece * LANES
        w = load(table, ITERATE, i)
        if not p.halpern:
            steps = p.unfolded * w + in_precision(load(offsets, SUM, i), table)
            store(table, SUM, i, load(table, SUM, i) + steps)
        store(table, ITERATE, i, w + in_precision(load(offsets, ITERATE, i), table))
