"""Runs a long list of sweeps in one call, on any number of threads.

Threads claim a sweep's blocks one at a time: first their own share from the front, then the
others' from the back. A sweep ends when its blocks are done, not when all threads have come by, so
a thread that is late or has lost its core is not waited for. No result depends on who ran a block.
"""

import functools
from typing import Any

import numpy as np
from numba import int64
from numpy.typing import NDArray

from prsplit.backends.cpu import parts
from prsplit.backends.cpu.atomics import fetch, fetch_add, fetch_max, give_way, pause
from prsplit.backends.cpu.cones.blocks import CONE_BLOCKS, ConeBlocks
from prsplit.backends.cpu.cones.product import project_places
from prsplit.backends.cpu.coupling import couple_block
from prsplit.backends.cpu.kernels import FUSED, multiply_block
from prsplit.backends.cpu.parts import (
    ENDS_STEP,
    KERNEL,
    OVER,
    OVER_CONES,
    OVER_COUPLING,
    OVER_MATRIX,
    OVER_RUNS,
    OWN,
    Coupling,
    Half,
)
from prsplit.method.sweeps import COUPLING, SINGLE, VECTORS, Bare, Formula, Numbers, Sweeps
from prsplit.runtime.jit import by_address, in_memory, inner, intrinsic, kernel

# Each vector's row in its table.
ROW_OF = {own + name: row for own in ("", SINGLE) for row, name in enumerate(VECTORS)}

# About 30 µs, several blocks' time. A longer wait means that the other thread needs a core.
_SPINS = 1000
# A helper stays awake for some milliseconds after a call, which covers Python's part of a check.
# Woken from sleep, it is often queued behind the caller on one core while another stands idle.
_LINGER = 20_000

# The counters that threads share, a cache line apart: blocks finished over all calls, and that
# count plus one as the latest call began.
DONE, BEGUN = 0, 8


_call = by_address(*parts.SWEEP)


@functools.lru_cache(maxsize=128)
def program(
    first: Sweeps, step: Sweeps, times: int, have_runs: tuple[bool, bool], entries: int
) -> NDArray:
    """The lines of parts.py."""

    def lines(sweeps: Sweeps) -> NDArray:
        listed = []
        for action, half, gathers, into in sweeps:
            source, single = ROW_OF.get(gathers, 0), gathers.startswith(SINGLE)
            kernel = FUSED[action] if isinstance(action, Formula) else multiply_block
            over = OVER_MATRIX
            if action is Bare.PROJECT:
                kernel, over = project_places, OVER_CONES
            elif half == COUPLING:
                kernel, over = couple_block, OVER_COUPLING
            elif gathers and have_runs[half]:
                listed.append((multiply_block.address, OVER_RUNS, half, source, source, single))
            listed.append((kernel.address, over, half, source, ROW_OF.get(into, 0), single))
        return np.array([(*line, entries, 0) for line in listed], np.int64).reshape(-1, 8)

    one_step = lines(step)
    one_step[-1:, ENDS_STEP] = 1
    return np.concatenate([lines(first), np.tile(one_step, (times, 1))])


@intrinsic
def _with_t(typer: Any, p: Any, t: Any) -> Any:
    field = Numbers._fields.index("t")
    return p(p, t), lambda context, builder, _, values: builder.insert_value(*values, field)


@inner
def _wait(counters: NDArray, target: int) -> None:
    spins = 0
    while fetch(counters, DONE) < target:
        spins += 1
        if spins < _SPINS:
            pause()
        else:
            give_way()


_PARTS = parts.HALF, parts.HALF, parts.COUPLING, CONE_BLOCKS


@kernel(int64, int64, int64, int64[::1], int64[:, ::1], *_PARTS, parts.NUMBERS)
def execute(
    thread: int,
    threads: int,
    target: int,
    counters: NDArray,
    lines: NDArray,
    columns: Half,
    rows: Half,
    P: Coupling,
    K: ConeBlocks,
    p: Numbers,
) -> int:
    """Thread 0 is the caller. Takes the count of blocks finished before, and returns it after."""
    if thread == 0:
        fetch_max(counters, BEGUN, target + 1)  # only now, when a helper can have the GIL at once
    halves, coupling, cones = in_memory((columns, rows)), in_memory((P,)), in_memory((K,))
    for position in range(lines.shape[0]):
        line = lines[position]
        if line[OVER] == OVER_MATRIX:
            claimed = halves[line[OWN]].matrix.claimed
        elif line[OVER] == OVER_RUNS:
            claimed = halves[line[OWN]].runs.claimed
        else:
            claimed = K.claimed if line[OVER] == OVER_CONES else P.matrix.claimed
        blocks, finished = claimed.size, 0
        target += blocks  # it only grows, so it also names this sweep in a claim
        for turn in range(threads):
            owner = (thread + turn) % threads
            first, last = blocks * owner // threads, blocks * (owner + 1) // threads
            for k in range(last - first):
                block = first + k if turn == 0 else last - 1 - k
                if threads > 1 and fetch_max(claimed, block, target) >= target:
                    break
                _call(line[KERNEL], (line, block, halves, coupling, cones, p))
                finished += 1
        if threads > 1:
            fetch_add(counters, DONE, finished)
            _wait(counters, target)
        p = _with_t(p, p.t + line[ENDS_STEP])
    for _ in range(_LINGER if thread else 0):
        if fetch(counters, BEGUN) > target:
            break
        give_way()
    return target
