"""What Q adds to the sweeps over the columns.

With Q, a step is the LP's for the costs c + Pξ + ex and a shorter τ. So these passes put both in
the columns' table, and then keep up ξ. Each runs on a block just before or after the LP's own pass,
while the block is in the cache. method/protocol.py has the formulas.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, float32, float64, int64, types
from numpy.typing import NDArray

from prsplit.backends.cpu import kernels, offsets
from prsplit.backends.cpu.coupling import COUPLING, NO_COUPLING, Coupling
from prsplit.backends.cpu.kernels import (
    ANCHOR,
    BASE,
    CANDIDATE,
    COST,
    IMAGE,
    ITERATE,
    LOWER,
    NUMBERS,
    REFLECTION,
    SCALE,
    SUM,
    UPPER,
    VECTORS,
    Half,
    Numbers,
    Z,
    advance,
    reflection_row,
)
from prsplit.backends.cpu.operations import (
    CENTRE,
    FORM_BASE,
    FORM_CANDIDATE,
    MEASURE,
    RESTART,
    STEP,
    STEP32,
)
from prsplit.backends.cpu.products import BLOCK, Block, Table
from prsplit.runtime.jit import by_address, hot, inner, own_registers, quadratic_kernel
from prsplit.runtime.simd import LANES, holds_doubles, load, store, total, zeros

# Q's table has ξ's points in the usual rows. COST and SCALE keep c and s², and IMAGE is Px at the
# candidate. Rows that would be idle hold e, d, dξ and Px⁰.
DIAGONAL, BOUND, LAG_STEP, ANCHOR_IMAGE = LOWER, UPPER, REFLECTION, Z
# Further rows hold Pξ or P dξ, the candidate's x with P's ghosts, and room for coupling.py.
PRODUCT, COPY, Q_VECTORS = VECTORS, VECTORS + 1, VECTORS + 3
# Among the singles, x − ξ at the point that the offsets are from.
GAP = UPPER


class Curvature(NamedTuple):
    """Its tables have the columns' places and then P's ghosts. An LP's are empty."""

    P: Coupling
    table: NDArray[np.float64]
    table32: NDArray[np.float32]
    sums: NDArray[np.float64]
    kernel: int = 0  # the address of `around_columns`, which an LP does not compile


CURVATURE = types.NamedTuple(
    [COUPLING, float64[:, ::1], float32[:, ::1], float64[:, ::1], int64], Curvature
)
FLAT = Curvature(NO_COUPLING, np.zeros((0, 0)), np.zeros((0, 0), np.float32), np.zeros((0, 0)))


@hot
def _linearize(columns: Table, Q: Table, block: Block, point: int, image: int, p: Numbers) -> None:
    """Set the costs for the x in the row `point`, and the product with P in the row `image`."""
    own_registers()
    for j in range(block.first * LANES, block.last * LANES, LANES):
        cost = load(Q, COST, j) + load(Q, DIAGONAL, j) * load(columns, point, j)
        store(columns, COST, j, cost + load(Q, image, j) if p.coupled else cost)


@hot
def _step_lag(columns: Table, Q: Table, block: Block, p: Numbers, t: int) -> None:
    """ξ's step, which follows x's."""
    own_registers()
    share, row = p.theta / (1 + p.theta), reflection_row(p)
    for j in range(block.first * LANES, block.last * LANES, LANES):
        xi = load(Q, ITERATE, j)
        ahead = load(columns, row, j) - xi
        if not holds_doubles(Q):
            ahead += load(Q, GAP, j)
        advance(Q, j, xi, xi + share * ahead, p, t)


@inner
def _restart(columns: Table, Q: Table, block: Block, p: Numbers) -> None:
    for j in range(block.first * LANES, block.last * LANES, LANES):
        stiffness = p.theta * load(Q, BOUND, j) + load(Q, DIAGONAL, j)
        store(columns, SCALE, j, 1.0 / (1.0 / load(Q, SCALE, j) + p.sigma * stiffness))
        store(Q, ANCHOR_IMAGE, j, load(Q, IMAGE, j))


@inner
def _centre(
    columns: Table, columns32: Table, Q: Table, Q32: Table, block: Block, p: Numbers
) -> None:
    """After offsets.py has shifted the costs."""
    for j in range(block.first * LANES, block.last * LANES, LANES):
        store(Q32, COST, j, load(columns32, COST, j))
        store(Q32, DIAGONAL, j, load(Q, DIAGONAL, j))
        if p.coupled:
            xi = load(Q, ITERATE, j)
            store(Q32, GAP, j, load(columns, ITERATE, j) - xi)
            store(Q32, ITERATE, j, zeros(columns32))
            store(Q32, SUM, j, zeros(columns32))
            store(Q32, ANCHOR, j, load(Q, ANCHOR, j) - xi)


@inner
def _candidate_lag(columns: Table, Q: Table, block: Block, p: Numbers) -> None:
    """With the vectors that a measure multiplies by P. ξ's step is linear, so means obey it too."""
    share = p.theta / (1 + p.theta)
    for j in range(block.first * LANES, block.last * LANES, LANES):
        step = share * (load(columns, REFLECTION, j) - load(Q, BASE, j))
        store(Q, LAG_STEP, j, step)
        store(Q, CANDIDATE, j, load(Q, BASE, j) + step)
        store(Q, COPY, j, load(columns, CANDIDATE, j))


@hot
def _measure(columns: Table, Q: Table, block: Block, sums: NDArray, p: Numbers) -> None:
    """Q's sums in the order of `Sums`."""
    own_registers()
    quadratic = size = step = move_P = move_d = move_e = zeros(Q)
    for j in range(block.first * LANES, block.last * LANES, LANES):
        x, e = load(columns, CANDIDATE, j), load(Q, DIAGONAL, j)
        Qx, moved = e * x, x - load(columns, ANCHOR, j)
        if p.coupled:
            Px, d, dx = load(Q, IMAGE, j), load(Q, BOUND, j), x - load(columns, BASE, j)
            lead = (1.0 / p.theta) * load(Q, LAG_STEP, j) - 2.0 * dx
            Qx += Px
            step += p.theta * d * dx * dx + lead * load(Q, PRODUCT, j)
            move_P += moved * (Px - load(Q, ANCHOR_IMAGE, j))
            move_d += moved * moved * d
        quadratic += x * Qx
        size += Qx * Qx
        move_e += moved * moved * e
    for k, value in enumerate((quadratic, size, step, move_P, move_d, move_e)):
        sums[k] = total(value)


_TABLES = (float64[:, ::1], float32[:, ::1])
_SIGNATURE = (boolean, int64, BLOCK, int64, *_TABLES, *_TABLES, float64[:, ::1], NUMBERS, int64)
_call = by_address(*_SIGNATURE)


@inner
def call_around_columns(
    Q: Curvature,
    after: bool,
    operation: int,
    block: Block,
    number: int,
    columns: Half,
    p: Numbers,
    t: int,
) -> None:
    x, dx = columns.table, columns.table32
    _call(Q.kernel, (after, operation, block, number, x, dx, Q.table, Q.table32, Q.sums, p, t))


@quadratic_kernel(*_SIGNATURE)
def around_columns(
    after: bool,
    operation: int,
    block: Block,
    number: int,
    columns: Table,
    columns32: Table,
    Q: Table,
    Q32: Table,
    sums: NDArray,
    p: Numbers,
    t: int,
) -> None:
    """Q's pass before or after the LP's own operation on a block."""
    if not after:
        point, image = (CANDIDATE, IMAGE) if operation == MEASURE else (ITERATE, PRODUCT)
        if operation == STEP32:
            _linearize(columns32, Q32, block, point, image, p)
        elif operation in (STEP, CENTRE, FORM_CANDIDATE, MEASURE):
            _linearize(columns, Q, block, BASE if operation == FORM_CANDIDATE else point, image, p)
        return
    if operation == RESTART:
        _restart(columns, Q, block, p)
    elif operation == CENTRE:
        _centre(columns, columns32, Q, Q32, block, p)
    elif operation == MEASURE:
        _measure(columns, Q, block, sums[number], p)
    if not p.coupled:
        return
    if operation == STEP32:
        _step_lag(columns32, Q32, block, p, t)
    elif operation == STEP:
        _step_lag(columns, Q, block, p, t)
    elif operation == RESTART:
        kernels.restart(Q, block)
    elif operation == FORM_BASE:
        if p.unfolded:
            offsets.fold(Q, Q32, block, p)
        kernels.form_base(Q, block, p)
    elif operation == FORM_CANDIDATE:
        _candidate_lag(columns, Q, block, p)
