"""How promptly a solve stops, what two threads cost on one core, and whether solves leak. Linux."""

import argparse
import os
import signal
import threading
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import prsplit
from benchmarks.generators import energy, transport
from benchmarks.iteration import WHOLE_MATRIX, seconds_per_iteration
from benchmarks.scale import memory
from prsplit import Problem

CPU: dict[str, Any] = {"device": "cpu"}


def overrun(problem: Problem, seconds: float, *, ctrl_c: bool) -> float:
    """How long after the time limit, or Ctrl-C, the result comes."""
    press = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    if ctrl_c:
        press.start()
    start = time.perf_counter()
    prsplit.solve(problem, tol=1e-300, time_limit=None if ctrl_c else seconds, **CPU)
    return time.perf_counter() - start - seconds


def crowding(problem: Problem) -> float:
    """The time of two threads over that of one, with a single core to run on."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        settings = WHOLE_MATRIX | CPU | {"iteration_limit": 1000}
        turns = [
            [seconds_per_iteration(prsplit.solve(problem, threads=k, **settings)) for k in (1, 2)]
            for _ in range(3)
        ]
    finally:
        os.sched_setaffinity(0, cores)
    one, two = np.median(turns, axis=0)
    return float(two / one)


def growth(problem: Problem, solves: int) -> int:
    """Bytes of resident memory gained over this many solves, after as many to warm up."""
    held = []
    for _ in range(2):
        for _ in range(solves):
            prsplit.solve(problem, tol=1e-4, **CPU)
        held.append(memory("VmRSS"))
    return held[1] - held[0]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.running", description=__doc__)
    parser.add_argument("--nonzeros", nargs="+", type=float, default=[1e6, 1e7])
    args = parser.parse_args(arguments)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    print(f"Memory gained over 1,000 solves: {growth(transport(200), 1000) / 1e3:,.0f} kB")
    print(f"Two threads on one core take {crowding(energy(200_000)):.2f} of the time of one")
    for nonzeros in map(int, args.nonzeros):
        problem, moments = energy(nonzeros), np.linspace(0.05, 0.6 + 5e-7 * nonzeros, 6)
        worst = max(overrun(problem, t, ctrl_c=k % 2 == 1) for k, t in enumerate(moments))
        print(f"{nonzeros:,} nonzeros: stops at most {worst:.2f} s after the limit or Ctrl-C")


if __name__ == "__main__":
    main()
