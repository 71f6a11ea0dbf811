"""Steps in single precision, which move half the bytes.

Between two checks the iterate is held as w + δ, with w in double precision and fixed, and only δ in
single. Rounding is then relative to the movement, not to the point, so it shrinks as the iteration
converges and limits no tolerance. In δ the step has the same form, with shifted data:

    δx̄ = Π[l − x, u − x](δx + σ(Aᵀδy − (c − Aᵀy)))
    δȳ = Π[q + L', q + U'](−y),   q = δy − A(2δx̄ − δx)/(λσ),   L' = (L − Ax)/(λσ),  U' likewise

The rows keep −y in their COST.
"""

from prsplit.backends.cpu.kernels import (
    Numbers,
    Table,
    advance,
    product,
    product_with,
    reflection_row,
)
from prsplit.backends.cpu.layout import ANCHOR, COST, ITERATE, LOWER, SUM, UPPER, Side
from prsplit.backends.cpu.simd import LANES, clip, load, store, widened, zeros
from prsplit.runtime.jit import hot, inner, own_registers


@inner
def _clear(side: Side, i: int, p: Numbers) -> None:
    table, offsets = side.table, side.table32
    store(offsets, ITERATE, i, zeros(offsets))
    if p.halpern:
        store(offsets, ANCHOR, i, load(table, ANCHOR, i) - load(table, ITERATE, i))
    else:
        store(offsets, SUM, i, zeros(offsets))


@inner
def centre_x(columns: Side, rows: Table, first: int, last: int, p: Numbers) -> None:
    table, offsets = columns.table, columns.table32
    for piece in range(first, last):
        j = piece * LANES
        x = load(table, ITERATE, j)
        store(offsets, COST, j, load(table, COST, j) - product(columns, piece, rows, ITERATE))
        store(offsets, LOWER, j, load(table, LOWER, j) - x)
        store(offsets, UPPER, j, load(table, UPPER, j) - x)
        _clear(columns, j, p)


@inner
def centre_y(rows: Side, columns: Table, first: int, last: int, p: Numbers) -> None:
    table, offsets = rows.table, rows.table32
    for piece in range(first, last):
        i = piece * LANES
        Ax = product(rows, piece, columns, ITERATE)
        store(offsets, COST, i, 0.0 - load(table, ITERATE, i))
        store(offsets, LOWER, i, (1.0 / p.lam_sigma) * (load(table, LOWER, i) - Ax))
        store(offsets, UPPER, i, (1.0 / p.lam_sigma) * (load(table, UPPER, i) - Ax))
        _clear(rows, i, p)


@hot
def step_y(rows: Side, columns: Table, first: int, last: int, p: Numbers, t: int) -> None:
    own_registers()
    offsets, row = rows.table32, reflection_row(p)
    for piece in range(first, last):
        i = piece * LANES
        y = load(offsets, ITERATE, i)
        q = y - (1.0 / p.lam_sigma) * product_with(rows.value32, rows, piece, columns, row, 0)
        least, most = q + load(offsets, LOWER, i), q + load(offsets, UPPER, i)
        advance(offsets, i, y, clip(load(offsets, COST, i), least, most), p, t)


@inner
def fold(side: Side, first: int, last: int, p: Numbers) -> None:
    """Add the offsets to the iterate and the sum."""
    table, offsets = side.table, side.table32
    for piece in range(first, last):
        i = piece * LANES
        w = load(table, ITERATE, i)
        if not p.halpern:
            steps = p.unfolded * w + widened(load(offsets, SUM, i))
            store(table, SUM, i, load(table, SUM, i) + steps)
        store(table, ITERATE, i, w + widened(load(offsets, ITERATE, i)))
