"""Runs a long list of sweeps in one call, on any number of threads.

Threads claim a sweep's blocks one at a time: first their own share from the front, then the
others' from the back. A sweep ends when its blocks are done, not when all threads have come by, so
a thread that is late or has lost its core is not waited for. No result depends on who ran a block.
"""

import functools

import numpy as np
from numba import int64
from numpy.typing import NDArray

from prsplit.backends.cpu import kernels, offsets, rays
from prsplit.backends.cpu.atomics import fetch, fetch_add, fetch_max, give_way, pause
from prsplit.backends.cpu.kernels import NUMBERS, Numbers
from prsplit.backends.cpu.layout import BASE, CANDIDATE, ITERATE, ROWS, SENT, SIDE, Side
from prsplit.backends.cpu.triangular import FACTOR, Factor, solve_rows
from prsplit.runtime.jit import inner, kernel, reads

# The sweeps. Those over the columns come first; SOLVE is a single block.
STEP_X, STEP_X32, CENTRE_X, FOLD_X, RESTART_X, CANDIDATE_X = range(6)
RAY_X, RAY_COLUMNS, MEASURE_COLUMNS, MULTIPLY_COLUMNS = range(6, 10)
STEP_Y, STEP_Y32, CENTRE_Y, FOLD_Y, RESTART_Y, BASE_Y = range(10, 16)
RAY_Y, RAY_ROWS, MEASURE_ROWS, MULTIPLY_ROWS, MULTIPLY_REFLECTION, SOLVE = range(16, 22)
# For panels.py. MULTIPLY + row multiplies that row of the columns' table into the rows' PRODUCT,
# and MULTIPLY32 + row does so in single precision.
MULTIPLY, MULTIPLY32 = SOLVE + 1, SOLVE + 1 + ROWS

# About 30 µs, several blocks' time. A longer wait means that the other thread needs a core.
_SPINS = 1000
# A helper stays awake for some milliseconds after a call, which covers Python's part of a check.
# Woken from sleep, it is often queued behind the caller on one core while another stands idle.
_LINGER = 20_000

# The counters that threads share, a cache line apart: blocks finished over all calls, and that
# count plus one as the latest call began.
DONE, BEGUN = 0, 8


@functools.lru_cache(maxsize=64)
def program(first: tuple[int, ...], then: tuple[int, ...] = (), times: int = 0) -> NDArray:
    return np.array(first + then * times, np.int64)


@functools.cache
def gathered(reflection: int) -> dict[int, tuple[int, ...]]:
    """The rows of the other side's table that each sweep multiplies."""
    return {
        **dict.fromkeys((FOLD_X, FOLD_Y, RESTART_X, RESTART_Y, BASE_Y, RAY_X, RAY_Y, SOLVE), ()),
        **dict.fromkeys((STEP_X, STEP_X32, CENTRE_X, CENTRE_Y), (ITERATE,)),
        **dict.fromkeys((STEP_Y, STEP_Y32, MULTIPLY_REFLECTION), (reflection,)),
        **dict.fromkeys((MULTIPLY_COLUMNS, MULTIPLY_ROWS, RAY_COLUMNS, RAY_ROWS), (SENT,)),
        CANDIDATE_X: (BASE,),
        MEASURE_ROWS: (SENT, CANDIDATE),
        MEASURE_COLUMNS: (CANDIDATE,),
    }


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
    elif sweep in (FOLD_X, FOLD_Y):
        offsets.fold(side, first, last, p)
    elif sweep == STEP_X:
        kernels.step_x(side, side.value, side.table, other, first, last, p, t)
    elif sweep == STEP_Y:
        kernels.step_y(side, other, first, last, p, t)
    elif sweep in (RESTART_X, RESTART_Y):
        kernels.restart(side.table, first, last)
    elif sweep == BASE_Y:
        kernels.form_base(side.table, first, last, p)
    elif sweep == CANDIDATE_X:
        kernels.candidate_x(side, other, first, last, p)
    elif sweep == MEASURE_ROWS:
        kernels.measure_rows(side, other, block, p)
    elif sweep == MEASURE_COLUMNS:
        kernels.measure_columns(side, other, block, p)
    elif sweep in (RAY_X, RAY_Y):
        rays.form(side.table, first, last, p, sweep == RAY_Y)
    elif sweep in (RAY_COLUMNS, RAY_ROWS):
        rays.measure(side, other, block, sweep == RAY_ROWS)
    elif sweep == SOLVE:
        solve_rows(factor, side.table)
    elif sweep >= MULTIPLY32:
        row = sweep - MULTIPLY32
        kernels.multiply(side, side.value32, side.table32, opposite.table32, row, block, p)
    else:
        row = kernels.reflection_row(p) if sweep == MULTIPLY_REFLECTION else SENT
        row = sweep - MULTIPLY if sweep >= MULTIPLY else row
        kernels.multiply(side, side.value, side.table, other, row, block, p)


@inner
def _wait(counters: NDArray, target: int) -> None:
    spins = 0
    while fetch(counters, DONE) < target:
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
    counters: NDArray,
    sweeps: NDArray,
    columns: Side,
    rows: Side,
    factor: Factor,
    p: Numbers,
) -> int:
    """Thread 0 is the caller. Takes the count of blocks finished before, and returns it after."""
    if thread == 0:
        fetch_max(counters, BEGUN, target + 1)  # only now, when a helper can have the GIL at once
    t = p.t
    for position in range(sweeps.size):
        sweep = sweeps[position]
        side, other = (columns, rows) if sweep < STEP_Y else (rows, columns)
        blocks, finished = 1 if sweep == SOLVE else side.claimed.size, 0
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
            fetch_add(counters, DONE, finished)
            _wait(counters, target)
        t += sweep in (STEP_Y, STEP_Y32)
    for _ in range(_LINGER if thread else 0):
        if fetch(counters, BEGUN) > target:
            break
        give_way()
    return target
