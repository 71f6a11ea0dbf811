"""Runs a long list of sweeps in one call, on any number of threads.

Threads claim a sweep's blocks one at a time: first their own share from the front, then the
others' from the back. A sweep ends when its blocks are done, not when all threads have come by, so
a thread that is late or has lost its core is not waited for. No result depends on who ran a block.
"""

import functools

import numpy as np
from numba import int64
from numpy.typing import NDArray

from prsplit.backends.cpu import kernels, offsets
from prsplit.backends.cpu.atomics import fetch, fetch_add, fetch_max, give_way, pause
from prsplit.backends.cpu.kernels import NUMBERS, Numbers
from prsplit.backends.cpu.layout import ITERATE, PRODUCT, SENT, SIDE, Side
from prsplit.backends.cpu.simd import LANES, store
from prsplit.backends.cpu.triangular import FACTOR, Factor, solve_rows
from prsplit.jit import inner, kernel, reads

# The sweeps. Those over the columns come first; SOLVE is a single block.
STEP_X, STEP_X32, CENTRE_X, FOLD_X, CANDIDATE_X, MEASURE_COLUMNS, MULTIPLY_COLUMNS = range(7)
STEP_Y, STEP_Y32, CENTRE_Y, FOLD_Y, BASE_Y, MEASURE_ROWS, MULTIPLY_ROWS = range(7, 14)
MULTIPLY_REFLECTION, SOLVE = range(14, 16)
# For MPI. MULTIPLY + row multiplies that row of the columns' table into the rows' PRODUCT, and
# MULTIPLY32 + row does so in single precision, into their ITERATE.
MULTIPLY, MULTIPLY32, SWEEPS = (SOLVE + 1 + k * (PRODUCT + 1) for k in range(3))

# About 20 µs, several blocks' time. A longer wait means that the other thread needs a core.
_SPINS = 1000


@functools.lru_cache(maxsize=64)
def program(first: tuple[int, ...], then: tuple[int, ...] = (), times: int = 0) -> NDArray:
    return np.array(first + then * times, np.int64)


def block_count(sweep: int, columns: Side, rows: Side) -> int:
    return 1 if sweep == SOLVE else (columns if sweep < STEP_Y else rows).claimed.size


_block_count = inner(block_count)


@inner
def _run_block(
    sweep: int, block: int, side: Side, opposite: Side, factor: Factor, p: Numbers, t: int
) -> None:
    first, last, other = side.blocks[block], side.blocks[block + 1], opposite.table
    if sweep == STEP_X32:
        kernels.step_x(side, side.value32, side.table32, opposite.table32, first, last, p, t)
    elif sweep == STEP_Y32:
        offsets.step_y(side, opposite.table32, first, last, p, t)
    elif sweep == CENTRE_X:
        offsets.centre_x(side, other, first, last, p)
    elif sweep == CENTRE_Y:
        offsets.centre_y(side, other, first, last, p)
    elif sweep == FOLD_X or sweep == FOLD_Y:
        offsets.fold(side, first, last, p)
    elif sweep == STEP_X:
        kernels.step_x(side, side.value, side.table, other, first, last, p, t)
    elif sweep == STEP_Y:
        kernels.step_y(side, other, first, last, p, t)
    elif sweep == BASE_Y:
        kernels.form_base(side.table, first, last, p)
    elif sweep == CANDIDATE_X:
        kernels.candidate_x(side, other, first, last, p)
    elif sweep == MEASURE_ROWS:
        kernels.measure_rows(side, other, block, p)
    elif sweep == MEASURE_COLUMNS:
        kernels.measure_columns(side, other, block, p)
    elif sweep == SOLVE:
        solve_rows(factor, side.table)
    elif sweep >= MULTIPLY32:
        row = sweep - MULTIPLY32
        for piece in range(first, last):
            product = kernels.product_with(side.value32, side, piece, opposite.table32, row)
            store(side.table32, ITERATE, piece * LANES, product)
    else:
        row = kernels.reflection_row(p) if sweep == MULTIPLY_REFLECTION else SENT
        row = sweep - MULTIPLY if sweep >= MULTIPLY else row
        kernels.multiply(side, other, row, first, last)


@inner
def _wait(done: NDArray, target: int) -> None:
    spins = 0
    while fetch(done, 0) < target:
        spins += 1
        if spins < _SPINS:
            pause()
        else:
            give_way()


@kernel(int64, int64, int64, int64[::1], reads(int64), SIDE, SIDE, FACTOR, NUMBERS)
def execute(
    thread: int,
    threads: int,
    target: int,
    done: NDArray,
    sweeps: NDArray,
    columns: Side,
    rows: Side,
    factor: Factor,
    p: Numbers,
) -> None:
    """`done[0]` counts finished blocks over all calls, and stood at `target` before this one."""
    t = p.t
    for position in range(sweeps.size):
        sweep = sweeps[position]
        side, other = (columns, rows) if sweep < STEP_Y else (rows, columns)
        blocks, finished = _block_count(sweep, columns, rows), 0
        target += blocks  # it only grows, so it also names this sweep in a claim
        for turn in range(threads):
            owner = (thread + turn) % threads
            first, last = blocks * owner // threads, blocks * (owner + 1) // threads
            for k in range(last - first):
                block = first + k if turn == 0 else last - 1 - k
                if threads > 1 and fetch_max(side.claimed, block, target) >= target:
                    break
                _run_block(sweep, block, side, other, factor, p, t)
                finished += 1
        if threads > 1:
            fetch_add(done, 0, finished)
            _wait(done, target)
        t += sweep == STEP_Y or sweep == STEP_Y32
