"""What cones add to the sweeps over the rows.

A projection needs a cone's whole product, and the layout scatters a cone's rows. So the LP's fused
step becomes three sweeps: ȳ as for equations, its projection on K*, and the relaxation.

A cone's slack and its y do not vanish at a solution, so the rows stay in double precision. Under
mixed precision only their products take the offsets of offsets.py: A's is added to Ax at the point
that the offsets are from, and Aᵀ's takes y's offset from that point.
"""

from typing import NamedTuple

import numpy as np
from numba import float32, float64, int64, types
from numpy.typing import NDArray

from prsplit.backends.cpu.cones.blocks import CONE_BLOCKS, NO_CONES, ConeBlocks, project_places
from prsplit.backends.cpu.kernels import (
    BASE,
    CANDIDATE,
    COST,
    HALF,
    IMAGE,
    ITERATE,
    LOWER,
    NUMBERS,
    REFLECTION,
    SCALE,
    UPPER,
    Half,
    Numbers,
    Z,
    advance,
    new_y,
)
from prsplit.backends.cpu.operations import (
    ADVANCE,
    ADVANCE32,
    CENTRE_ROWS,
    MISS,
    PROJECT,
    SUM_MISS,
    TRY,
    TRY32,
)
from prsplit.backends.cpu.products import Block, Table, block_of, product
from prsplit.method.protocol import COLUMN_SUMS, Candidate, Sums
from prsplit.runtime.jit import by_address, hot, inner, optional_kernel, own_registers
from prsplit.runtime.simd import LANES, clip, in_precision, load, store, total, zeros

# Vectors that the rows' table leaves idle hold ȳ or how far Ax misses its set, and y and Ax at the
# point that the offsets are from.
TRIAL, _CENTRE, _CENTRE_IMAGE = Z, COST, REFLECTION

_MEAN = int(Candidate.MEAN)
_ERROR, _SCALED_ERROR = (
    Sums._fields.index(name) - COLUMN_SUMS for name in ("primal_error", "scaled_primal_error")
)


class Conic(NamedTuple):
    kernel: int  # the address of `run_block`, which an LP does not compile
    blocks: ConeBlocks


CONIC = types.NamedTuple([int64, CONE_BLOCKS], Conic)
LINEAR = Conic(0, NO_CONES)

_SIGNATURE = (
    int64[::1],
    int64,
    HALF,
    float64[:, ::1],
    float32[:, ::1],
    CONE_BLOCKS,
    NUMBERS,
    int64,
)
call_run_block = by_address(*_SIGNATURE)


@hot
def _try_y(rows: Half, block: Block, columns: Table, source: int, into: int, p: Numbers) -> None:
    own_registers()
    point = BASE if into == CANDIDATE else ITERATE
    for piece in range(block.first, block.last):
        i, Ax = piece * LANES, product(rows.matrix, block, piece, columns, source)
        store(rows.table, into, i, new_y(rows.table, i, load(rows.table, point, i), Ax, p))


@hot
def _try_y32(rows: Half, block: Block, offsets: Table, source: int, p: Numbers) -> None:
    own_registers()
    table = rows.table
    for piece in range(block.first, block.last):
        i = piece * LANES
        change = in_precision(product(rows.matrix, block, piece, offsets, source), table)
        Ax, y = load(table, _CENTRE_IMAGE, i) + change, load(table, ITERATE, i)
        store(table, TRIAL, i, new_y(table, i, y, Ax, p))


@inner
def _centre(rows: Half, block: Block, columns: Table, p: Numbers) -> None:
    """At an epoch's start the iterate's product is known."""
    table = rows.table
    for piece in range(block.first, block.last):
        i = piece * LANES
        Ax = product(rows.matrix, block, piece, columns, ITERATE) if p.t else load(table, IMAGE, i)
        store(table, _CENTRE_IMAGE, i, Ax)
        store(table, _CENTRE, i, load(table, ITERATE, i))
        store(rows.table32, ITERATE, i, zeros(table))


@inner
def _sum_miss(table: Table, places: range, sums: NDArray) -> None:
    error = scaled = zeros(table)
    for i in places:
        miss = load(table, TRIAL, i)
        error += miss * miss
        scaled += miss * miss * load(table, SCALE, i)
    sums[_ERROR], sums[_SCALED_ERROR] = total(error), total(scaled)


@optional_kernel(*_SIGNATURE)
def run_block(
    line: NDArray,
    number: int,
    rows: Half,
    columns: Table,
    offsets: Table,
    K: ConeBlocks,
    p: Numbers,
    t: int,
) -> None:
    operation, source, into, table = line[0], line[2], line[3], rows.table
    if operation == PROJECT:
        project_places(K, number, table[into], np.bool_(True))
        return
    block = block_of(rows.matrix, number)
    places = range(block.first * LANES, block.last * LANES, LANES)
    if operation == TRY and p.choice != _MEAN:
        _try_y(rows, block, columns, source, into, p)
    elif operation == TRY32:
        _try_y32(rows, block, offsets, source, p)
    elif operation == CENTRE_ROWS:
        _centre(rows, block, columns, p)
    elif operation in (ADVANCE, ADVANCE32):
        for i in places:
            advance(table, i, load(table, ITERATE, i), load(table, TRIAL, i), p, t)
            if operation == ADVANCE32:
                store(rows.table32, ITERATE, i, load(table, ITERATE, i) - load(table, _CENTRE, i))
    elif operation == MISS:  # by Moreau's identity, a cone's is this projected on K*
        for i in places:
            Ax = load(table, IMAGE, i)
            store(table, TRIAL, i, clip(Ax, load(table, LOWER, i), load(table, UPPER, i)) - Ax)
    elif operation == SUM_MISS:
        _sum_miss(table, places, rows.sums[number])
