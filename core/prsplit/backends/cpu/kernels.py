"""The sweeps over the columns or the rows: a sparse product fused with the update that uses it.

Each takes one block of its own half, the other half's table and the step's numbers.
method/protocol.py has the formulas.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import boolean, float32, float64, int64, types
from numpy.typing import NDArray

from prsplit.backends.cpu.layout import SLICES, Slices
from prsplit.backends.cpu.products import Block, Pack, Table, product
from prsplit.method.protocol import Candidate, Scheme
from prsplit.runtime.jit import hot, inner, own_registers
from prsplit.runtime.simd import LANES, clip, if_less, load, store, total, will_store, zeros

# The rows of a table. The points are those of the protocol, and SUM is t times the mean. SCALE is
# s² or r², and IMAGE is Aᵀy or Ax at the candidate. A table of singles has only what steps use.
VECTORS = 12
_INDICES: Any = np.arange(VECTORS)  # for each of Python's own, Numba would compile a function anew
ITERATE, SUM, LOWER, UPPER, SCALE, COST, REFLECTION, ANCHOR = _INDICES[:8]
BASE, CANDIDATE, Z, IMAGE = _INDICES[8:]

_FROM_ITERATE, _MEAN = int(Candidate.STEP_FROM_ITERATE), int(Candidate.MEAN)

# Other cores hold the iterate they gathered from, and are slow to give it up: ask this far ahead.
_AHEAD = 512


class Half(NamedTuple):
    """The columns, with Aᵀ, or the rows, with A.

    A table's places may be followed by ghosts, which are only ever gathered: numbers from other MPI
    ranks, and then the products of the other half's runs.
    """

    matrix: Slices
    runs: Slices  # of panels.py
    first_run: int  # where their products go in the other half's table
    table: NDArray[np.float64]
    table32: NDArray[np.float32]  # for offsets.py
    sums: NDArray[np.float64]  # each block's share of a measure


HALF = types.NamedTuple(
    [SLICES, SLICES, int64, float64[:, ::1], float32[:, ::1], float64[:, ::1]], Half
)


class Numbers(NamedTuple):
    sigma: float = 1.0
    lam_sigma: float = 1.0
    rho: float = 2.0
    theta: float = 1.0
    t: int = 0  # steps so far in the epoch
    unfolded: int = 0  # those of them that are still held as offsets
    choice: int = 0  # a Candidate
    entries: int = 0  # the Entries of a bare product
    halpern: bool = False
    refit_z: bool = False
    curved: bool = False  # there is a Q; see curvature.py
    coupled: bool = False  # it has a P
    conic: bool = False  # there are cones; see cone_rows.py


NUMBERS = types.NamedTuple([float64] * 4 + [int64] * 4 + [boolean] * 5, Numbers)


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
    """Where a step keeps 2x̄ − x. Under plain PR it is the next iterate, which saves a stream."""
    return ITERATE if p.rho == 2.0 and not p.halpern else REFLECTION


@inner
def new_y(table: Table, i: int, y: Pack, Ax: Pack, p: Numbers) -> Pack:
    """ȳ, given the product with 2x̄ − x."""
    eta = (1.0 / p.lam_sigma) * load(table, SCALE, i)
    v = Ax - y / eta
    return eta * (clip(v, load(table, LOWER, i), load(table, UPPER, i)) - v)


@hot
def step_x(
    matrix: Slices, block: Block, table: Table, rows: Table, sigma: float, p: Numbers, t: int
) -> None:
    """In either precision, with the tables of that precision."""
    own_registers()
    apart = reflection_row(p) == REFLECTION
    for piece in range(block.first, block.last):
        j = piece * LANES
        x, tau = load(table, ITERATE, j), sigma * load(table, SCALE, j)
        v = x + tau * (product(matrix, block, piece, rows, ITERATE) - load(table, COST, j))
        x_bar = clip(v, load(table, LOWER, j), load(table, UPPER, j))
        if apart:
            store(table, REFLECTION, j, x_bar + (x_bar - x))
        advance(table, j, x, x_bar, p, t)


@hot
def step_y(rows: Half, block: Block, columns: Table, p: Numbers, t: int) -> None:
    own_registers()
    table, row = rows.table, reflection_row(p)
    for piece in range(block.first, block.last):
        i = piece * LANES
        y, Ax = load(table, ITERATE, i), product(rows.matrix, block, piece, columns, row)
        advance(table, i, y, new_y(table, i, y, Ax, p), p, t)


@inner
def restart(table: Table, block: Block) -> None:
    for piece in range(block.first, block.last):
        i = piece * LANES
        w = load(table, CANDIDATE, i)
        store(table, ITERATE, i, w)
        store(table, ANCHOR, i, w)
        store(table, SUM, i, zeros(table))


@inner
def form_base(table: Table, block: Block, p: Numbers) -> None:
    """The base, and the candidate too where that is the mean."""
    for piece in range(block.first, block.last):
        i = piece * LANES
        base = load(table, ITERATE, i)
        if p.choice != _FROM_ITERATE:
            mean = (1.0 / p.t) * load(table, SUM, i)
            if p.choice == _MEAN:
                store(table, CANDIDATE, i, mean)
                mean = mean - (1.0 / (p.rho * p.t)) * (base - load(table, ANCHOR, i))
            base = mean
        store(table, BASE, i, base)


@inner
def _with_signs(dual: Pack, lower: Pack, upper: Pack) -> Pack:
    """A sign is allowed where its side is finite."""
    least, most = if_less(upper, np.inf, -np.inf, 0.0), if_less(-np.inf, lower, np.inf, 0.0)
    return clip(dual, least, most)


@hot
def candidate_x(columns: Half, block: Block, rows: Table, p: Numbers) -> None:
    own_registers()
    table = columns.table
    for piece in range(block.first, block.last):
        j = piece * LANES
        base, l, u = load(table, BASE, j), load(table, LOWER, j), load(table, UPPER, j)
        At_y, tau = (
            product(columns.matrix, block, piece, rows, BASE),
            p.sigma * load(table, SCALE, j),
        )
        v = base + tau * (At_y - load(table, COST, j))
        x = clip(load(table, CANDIDATE, j) if p.choice == _MEAN else v, l, u)
        store(table, CANDIDATE, j, x)
        store(table, Z, j, _with_signs((x - v) / tau, l, u))
        store(table, REFLECTION, j, x + (x - base))
        store(table, IMAGE, j, At_y)  # until measure_columns has used it


@inner
def _support(dual: Pack, lower: Pack, upper: Pack) -> Pack:
    return dual * if_less(0.0, dual, lower, if_less(dual, 0.0, upper, 0.0))


@hot
def measure_rows(rows: Half, block: Block, columns: Table, sums: NDArray, p: Numbers) -> None:
    """The candidate's y, and the rows' sums in the order of `Sums`."""
    own_registers()
    table = rows.table
    priced = error = scaled = step = move = size = zeros(table)
    for piece in range(block.first, block.last):
        i = piece * LANES
        base, L, U = load(table, BASE, i), load(table, LOWER, i), load(table, UPPER, i)
        if p.choice == _MEAN or p.conic:
            y = _with_signs(load(table, CANDIDATE, i), L, U)  # which rounded offsets may have left
        else:
            y = new_y(table, i, base, product(rows.matrix, block, piece, columns, REFLECTION), p)
        Ax = product(rows.matrix, block, piece, columns, CANDIDATE)
        store(table, CANDIDATE, i, y)
        store(table, IMAGE, i, Ax)
        miss, dy, moved = Ax - clip(Ax, L, U), y - base, y - load(table, ANCHOR, i)
        r2 = load(table, SCALE, i)
        weight = 1.0 / r2
        priced += _support(y, L, U)
        error += miss * miss
        scaled += miss * miss * r2
        step += dy * dy * weight
        move += moved * moved * weight
        size += y * y * weight
    for k, value in enumerate((priced, error, scaled, step, move, size)):
        sums[k] = total(value)


@hot
def measure_columns(
    columns: Half, block: Block, rows: Table, given: Table, sums: NDArray, p: Numbers
) -> None:
    """The columns' sums in the order of `Sums`. `given` has c and s² as they are without Q."""
    own_registers()
    table = columns.table
    cost = priced = error = scaled = step = cross = move = size = zeros(table)
    for piece in range(block.first, block.last):
        j = piece * LANES
        x, z, c = load(table, CANDIDATE, j), load(table, Z, j), load(table, COST, j)
        l, u = load(table, LOWER, j), load(table, UPPER, j)
        At_y = product(columns.matrix, block, piece, rows, CANDIDATE)
        reduced, At_dy = c - At_y, At_y - load(table, IMAGE, j)
        store(table, IMAGE, j, At_y)
        if p.refit_z:
            least, most = if_less(z, 0.0, -np.inf, 0.0), if_less(0.0, z, np.inf, 0.0)
            z = if_less(l, u, clip(reduced, least, most), reduced)
            store(table, Z, j, z)
        miss, dx, moved = reduced - z, x - load(table, BASE, j), x - load(table, ANCHOR, j)
        s2, weight = load(table, SCALE, j), 1.0 / load(given, SCALE, j)
        cost += load(given, COST, j) * x
        priced += _support(z, l, u)
        error += miss * miss
        scaled += miss * miss * s2
        step += dx * dx * weight
        cross += dx * At_dy
        move += moved * moved * weight
        size += x * x * weight
    for k, value in enumerate((cost, priced, error, scaled, step, cross, move, size)):
        sums[k] = total(value)
