"""What Q adds to the sweeps over the columns.

With Q, a step is the LP's for the costs c + Pξ + ex and a shorter τ. So these passes put both in
the columns' table, and then keep up ξ. Each runs on a block just before or after the LP's own pass,
while the block is in the cache. method/protocol.py has the formulas.
"""

from typing import NamedTuple

import numpy as np
from numba import float32, float64, types
from numpy.typing import NDArray

from prsplit.backends.cpu.coupling import COUPLING, NO_COUPLING, Coupling
from prsplit.backends.cpu.kernels import (
    ANCHOR,
    BASE,
    CANDIDATE,
    COST,
    IMAGE,
    ITERATE,
    LOWER,
    REFLECTION,
    SCALE,
    SUM,
    UPPER,
    VECTORS,
    Numbers,
    Z,
    advance,
    reflection_row,
)
from prsplit.backends.cpu.products import Block, Table
from prsplit.backends.cpu.simd import LANES, holds_doubles, load, store, total, zeros
from prsplit.runtime.jit import hot, inner, own_registers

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


CURVATURE = types.NamedTuple(
    [COUPLING, float64[:, ::1], float32[:, ::1], float64[:, ::1]], Curvature
)
FLAT = Curvature(NO_COUPLING, np.zeros((0, 0)), np.zeros((0, 0), np.float32), np.zeros((0, 0)))


@hot
def linearize(columns: Table, Q: Table, block: Block, point: int, image: int, p: Numbers) -> None:
    """Set the costs for the x in the row `point`, and the product with P in the row `image`."""
    own_registers()
    for j in range(block.first * LANES, block.last * LANES, LANES):
        cost = load(Q, COST, j) + load(Q, DIAGONAL, j) * load(columns, point, j)
        store(columns, COST, j, cost + load(Q, image, j) if p.coupled else cost)


@hot
def step_lag(columns: Table, Q: Table, block: Block, p: Numbers, t: int) -> None:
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
def restart(columns: Table, Q: Table, block: Block, p: Numbers) -> None:
    for j in range(block.first * LANES, block.last * LANES, LANES):
        stiffness = p.theta * load(Q, BOUND, j) + load(Q, DIAGONAL, j)
        store(columns, SCALE, j, 1.0 / (1.0 / load(Q, SCALE, j) + p.sigma * stiffness))
        store(Q, ANCHOR_IMAGE, j, load(Q, IMAGE, j))


@inner
def centre(columns: Table, offsets: Table, Q: Curvature, block: Block, p: Numbers) -> None:
    """After offsets.py has shifted the costs."""
    for j in range(block.first * LANES, block.last * LANES, LANES):
        store(Q.table32, COST, j, load(offsets, COST, j))
        store(Q.table32, DIAGONAL, j, load(Q.table, DIAGONAL, j))
        if p.coupled:
            xi = load(Q.table, ITERATE, j)
            store(Q.table32, GAP, j, load(columns, ITERATE, j) - xi)
            store(Q.table32, ITERATE, j, zeros(offsets))
            store(Q.table32, SUM, j, zeros(offsets))
            store(Q.table32, ANCHOR, j, load(Q.table, ANCHOR, j) - xi)


@inner
def candidate_lag(columns: Table, Q: Table, block: Block, p: Numbers) -> None:
    """With the vectors that a measure multiplies by P. ξ's step is linear, so means obey it too."""
    share = p.theta / (1 + p.theta)
    for j in range(block.first * LANES, block.last * LANES, LANES):
        step = share * (load(columns, REFLECTION, j) - load(Q, BASE, j))
        store(Q, LAG_STEP, j, step)
        store(Q, CANDIDATE, j, load(Q, BASE, j) + step)
        store(Q, COPY, j, load(columns, CANDIDATE, j))


@hot
def measure(columns: Table, Q: Table, block: Block, sums: NDArray, p: Numbers) -> None:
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
