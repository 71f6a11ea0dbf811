"""Time, memory traffic and peak memory on generated models of growing size. Linux only."""

import argparse
import multiprocessing
import re
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

import prsplit
from benchmarks.generators import GENERATORS
from benchmarks.iteration import WHOLE_MATRIX, seconds_per_iteration
from benchmarks.tables import table


class Traffic(NamedTuple):
    """Bytes, if each array that a sweep uses passes once. A gathered vector counts once too."""

    nonzero: int
    column: int
    row: int

    def of(self, problem: prsplit.Problem) -> int:
        m, n = problem.A.shape
        return self.nonzero * problem.A.nnz + self.column * n + self.row * m


# In single precision: a value and an index, in A and in its transpose. Then for a line, its iterate
# and its sum in and out, three vectors of data in, and the iterate gathered.
STEP = Traffic(2 * 8, 4 * 8, 4 * 8)
# Six products in double precision. The lines' terms are the sweeps: fold, base and candidate,
# measure, centre, and what is gathered.
CHECK = Traffic(6 * 12, 40 + 88 + 80 + 52 + 24, 40 + 32 + 48 + 44 + 24)
RESTART = Traffic(0, 4 * 8, 4 * 8)

NONZERO_MEMORY, LINE_MEMORY = 80, 250  # the target, in bytes a nonzero and a row or column


@dataclass(frozen=True)
class Run:
    """Seconds and bytes at default settings, except for `whole_iteration`."""

    rows: int
    columns: int
    nonzeros: int
    setup: float
    iteration: float
    peak_memory: int  # of the Problem and the solve, above that of the warm interpreter
    whole_iteration: float  # on the whole matrix, whose traffic can be counted from outside
    step_traffic: int
    traffic: float  # of such an iteration, its share of checks and restarts included
    copies: Sequence[float]  # the copy bandwidth at each of its checks

    @property
    def allowed_memory(self) -> int:
        return NONZERO_MEMORY * self.nonzeros + LINE_MEMORY * (self.rows + self.columns)


def measure(family: str, nonzeros: int, iterations: int, threads: int) -> Run:
    """To be called in a fresh process, since the peak of memory is the process's."""
    settings = {"iteration_limit": iterations, "threads": threads, "device": "cpu"}
    for variant in ({}, WHOLE_MATRIX):
        prsplit.solve(GENERATORS[family](2000), **settings | variant)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far: the compiler's
    before = memory("VmRSS")
    problem = GENERATORS[family](nonzeros)
    result = prsplit.solve(problem, **settings)
    peak = memory("VmHWM") - before
    # A shared host's bandwidth drifts by a third within seconds, so it is taken at every check.
    copy, copies, pauses = Copy(threads), [], []

    def at_check(_: object) -> None:
        start = time.perf_counter()
        copies.append(copy.bandwidth())
        pauses.append(time.perf_counter() - start)

    whole = prsplit.solve(problem, callback=at_check, **settings | WHOLE_MATRIX)
    seconds = seconds_per_iteration(whole) - sum(pauses[:-1]) / whole.iterations
    rare = len(whole.history) * CHECK.of(problem) + whole.history[-1].restarts * RESTART.of(problem)
    (m, n), step = problem.A.shape, STEP.of(problem)
    default = result.setup_time, seconds_per_iteration(result), peak
    traffic = step, step + rare / whole.iterations, copies
    return Run(m, n, problem.A.nnz, *default, seconds, *traffic)


class Copy:
    """Of an array far beyond any cache."""

    def __init__(self, threads: int, size: int = 2**29) -> None:
        self._size = size
        self._from, self._to = (np.array_split(np.ones(size // 8), threads) for _ in range(2))

    def bandwidth(self) -> float:
        """Bytes read plus bytes written a second, in the best of three copies."""
        seconds = []
        with ThreadPoolExecutor(len(self._to)) as pool:
            for _ in range(3):
                start = time.perf_counter()
                list(pool.map(np.copyto, self._to, self._from))
                seconds.append(time.perf_counter() - start)
        return 2 * self._size / min(seconds)


def report(runs: Sequence[tuple[str, Run]]) -> str:
    header = ["model", "nonzeros", "iteration ms", "ns a nonzero", "whole matrix ms", "GB/s"]
    header += ["copy GB/s", "of copy", "of the fastest", "steps' bytes only"]
    header += ["set-up ns a nonzero", "in iterations", "peak MB", "of allowed"]
    rows = [
        [
            family,
            f"{r.nonzeros:,}",
            f"{1e3 * r.iteration:.2f}",
            f"{1e9 * r.iteration / r.nonzeros:.2f}",
            f"{1e3 * r.whole_iteration:.2f}",
            f"{r.traffic / r.whole_iteration / 1e9:.1f}",
            f"{fmean(r.copies) / 1e9:.1f}",
            f"{r.traffic / r.whole_iteration / fmean(r.copies):.0%}",
            f"{r.traffic / r.whole_iteration / max(r.copies):.0%}",
            f"{r.step_traffic / r.whole_iteration / fmean(r.copies):.0%}",
            f"{1e9 * r.setup / r.nonzeros:.0f}",
            f"{r.setup / r.whole_iteration:.0f}",
            f"{r.peak_memory / 1e6:,.0f}",
            f"{r.peak_memory / r.allowed_memory:.0%}",
        ]
        for family, r in runs
    ]
    target = ["target", *[""] * 6, "≥ 70%", "", "", "", "< 300", "", "< 100%"]
    return (
        table(header, [*rows, target])
        + "\n\nGB/s are read plus written. They and the set-up in iterations go by an iteration on"
        " the whole matrix (no presolve, rescaling, working set or factorisation). Memory allowed"
        f" is {NONZERO_MEMORY} bytes a nonzero and {LINE_MEMORY} a row or column."
    )


def memory(field: str) -> int:
    [kilobytes] = re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(kilobytes)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    parser.add_argument("--nonzeros", nargs="+", type=float, default=[1e6, 1e7, 5e7])
    parser.add_argument("--families", nargs="+", choices=GENERATORS, default=list(GENERATORS))
    parser.add_argument("--iterations", type=int, default=500, help="(default: 500)")
    parser.add_argument("--threads", type=int, default=2, help="(default: 2)")
    args = parser.parse_args(arguments)
    runs = []
    spawn = multiprocessing.get_context("spawn")
    for family in args.families:
        for nonzeros in map(int, args.nonzeros):
            with ProcessPoolExecutor(1, spawn) as pool:
                run = pool.submit(measure, family, nonzeros, args.iterations, args.threads).result()
            print(family, run, file=sys.stderr)
            runs.append((family, run))
    print(report(runs))


if __name__ == "__main__":
    main()
