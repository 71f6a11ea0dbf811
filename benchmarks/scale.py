"""Time, memory traffic and peak memory on generated models of growing size. Linux only."""

import argparse
import multiprocessing
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

import prsplit
from benchmarks import checkouts, runner, solvers
from benchmarks.arguments import positive
from benchmarks.conic_generators import CONIC_GENERATORS
from benchmarks.generators import GENERATORS
from benchmarks.iteration import WHOLE_MATRIX, seconds_per_iteration
from benchmarks.models import Model
from benchmarks.quadratic_generators import QUADRATIC_GENERATORS
from benchmarks.report import by_solver, mean_time
from benchmarks.runner import Record
from benchmarks.tables import plain, table

NONZERO_MEMORY, VECTOR_MEMORY = 80, 250  # the target, in bytes a nonzero and a row or column
SHIFT = 0.1  # of the geometric means, in seconds
FAMILIES: dict[str, Callable[..., prsplit.Problem]] = {
    **GENERATORS,
    **QUADRATIC_GENERATORS,
    **CONIC_GENERATORS,
}


@dataclass(frozen=True)
class Run:
    """Seconds and bytes at default settings, except for `whole_iteration`."""

    rows: int
    columns: int
    nonzeros: int  # of A and Q
    setup: float
    iteration: float
    peak_memory: int  # of the Problem and the solve, above that of the warm interpreter
    whole_iteration: float  # on the whole matrix, whose traffic can be counted from outside
    step_traffic: int  # 0 for Q, cones, another version or other settings, whose sweeps differ
    traffic: float  # of such an iteration, its share of checks and restarts included
    copies: Sequence[float]  # the copy bandwidth at each of its checks

    @property
    def allowed_memory(self) -> int:
        return NONZERO_MEMORY * self.nonzeros + VECTOR_MEMORY * (self.rows + self.columns)


def measure(
    family: str, nonzeros: int, iterations: int, threads: int, solver: str = "prsplit"
) -> Run:
    """To be called in a fresh process, since the peak of memory is the process's."""
    settings = {"iteration_limit": iterations, "threads": threads, "device": "cpu"}
    settings |= solvers.parse(solver)[1]
    for variant in ({}, WHOLE_MATRIX):
        prsplit.solve(FAMILIES[family](2000), **settings | variant)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far: the compiler's
    before = memory("VmRSS")
    problem = FAMILIES[family](nonzeros)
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
    counted = solver == "prsplit" and family in GENERATORS
    step_traffic, traffic = _traffic(problem, whole) if counted else (0, 0.0)
    return Run(
        rows=problem.A.shape[0],
        columns=problem.A.shape[1],
        nonzeros=problem.A.nnz + (0 if problem.Q is None else problem.Q.nnz),
        setup=result.setup_time,
        iteration=seconds_per_iteration(result),
        peak_memory=peak,
        whole_iteration=seconds,
        step_traffic=step_traffic,
        traffic=traffic,
        copies=copies,
    )


def _traffic(problem: prsplit.Problem, whole: prsplit.Result) -> tuple[int, float]:
    # Imported late, since it reads the back end's layout, which another version does not share.
    from benchmarks import traffic

    step, check, restart = traffic.count(problem.A)
    rare = len(whole.history) * check + whole.history[-1].restarts * restart
    return step, step + rare / whole.iterations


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


def report(runs: Sequence[tuple[str, str, Run]]) -> str:
    """Of runs with their family and solver."""
    header = ["model", "solver", "nonzeros", "iteration ms", "ns a nonzero", "whole matrix ms"]
    header += ["GB/s", "copy GB/s", "of copy", "of the fastest", "steps' bytes only"]
    header += ["set-up ns a nonzero", "in iterations", "peak MB", "of allowed"]
    rows = [
        [
            family,
            solver,
            f"{r.nonzeros:,}",
            f"{1e3 * r.iteration:.2f}",
            f"{1e9 * r.iteration / r.nonzeros:.2f}",
            f"{1e3 * r.whole_iteration:.2f}",
            *(_bandwidths(r) if r.traffic else [""] * 5),
            f"{1e9 * r.setup / r.nonzeros:.0f}",
            f"{r.setup / r.whole_iteration:.0f}",
            f"{r.peak_memory / 1e6:,.0f}",
            f"{r.peak_memory / r.allowed_memory:.0%}",
        ]
        for family, solver, r in runs
    ]
    target = ["target", *[""] * 7, "≥ 70%", "", "", "", "< 200", "", "< 100%"]
    return (
        table(header, [*rows, target], text_columns=2)
        + "\n\nGB/s are read plus written, with the matrix as it is stored. They and the set-up in"
        " iterations go by an iteration on the whole matrix (no presolve, rescaling, working set or"
        f" factorisation). Memory allowed is {NONZERO_MEMORY} bytes a nonzero and {VECTOR_MEMORY}"
        " a row or column."
    )


def _bandwidths(r: Run) -> list[str]:
    speed, copy = r.traffic / r.whole_iteration, fmean(r.copies)
    shares = speed / copy, speed / max(r.copies), r.step_traffic / r.whole_iteration / copy
    return [f"{speed / 1e9:.1f}", f"{copy / 1e9:.1f}", *(f"{share:.0%}" for share in shares)]


def report_solves(records: Sequence[Record]) -> str:
    header = ["model", "solver", "status", "verdict", "iterations", "seconds", "ratio"]
    columns = by_solver(records)
    first = next(iter(columns.values()))
    rows = []
    for base, *others in zip(*columns.values(), strict=True):
        for r in base, *others:
            ratio = f"{r.seconds / base.seconds:.2f}" if r.verified and base.verified else ""
            figures = f"{r.iterations:,}", f"{r.seconds:.2f}", ratio
            rows.append([r.model, r.solver, r.status, r.verdict, *figures])
    for solver, column in columns.items():
        mean = mean_time(column, SHIFT)
        figures = "", f"{mean:.2f}", f"{mean / mean_time(first, SHIFT):.2f}"
        rows.append(["geometric mean", solver, "", "", *figures])
    return (
        table(header, rows, text_columns=4)
        + f"\n\nThe means are shifted by {SHIFT:g} s, with the limit for an unsolved model. Ratios"
        " are to the first solver."
    )


def memory(field: str) -> int:
    [kilobytes] = re.findall(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(kilobytes)


def _runs(args: argparse.Namespace) -> Iterator[tuple[str, str, Run]]:
    spawn = multiprocessing.get_context("spawn")
    for family, nonzeros, solver in product(args.families, args.nonzeros, args.solvers):
        if not solvers.is_ours(solver):
            continue
        task = family, int(nonzeros), args.iterations, args.threads, solver
        with checkouts.for_children(solvers.version(solver)), ProcessPoolExecutor(1, spawn) as pool:
            run = pool.submit(measure, *task).result()
        print(family, solver, run, file=sys.stderr)
        yield family, solver, run


def _solves(args: argparse.Namespace) -> Iterator[Record]:
    models = (
        Model(f"{family} {nonzeros:,.0f}", FAMILIES[family](int(nonzeros), args.seed), "optimal")
        for family, nonzeros in product(args.families, args.nonzeros)
    )
    conditions = solvers.Conditions(args.tol, args.time_limit, args.threads)
    for r in runner.run(models, args.solvers, conditions):
        print(r.model, r.solver, r.status, r.iterations, f"{r.seconds:.2f} s", file=sys.stderr)
        yield r


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    add = parser.add_argument
    add("--nonzeros", nargs="+", type=positive, default=[1e6, 1e7, 5e7])
    add("--families", nargs="+", choices=FAMILIES, default=list(GENERATORS))
    add("--iterations", type=int, default=500, help="0 leaves this table out (default: 500)")
    add("--threads", type=int, default=2, help="(default: 2)")
    add("--solvers", nargs="+", default=["prsplit"], help="as for python -m benchmarks")
    add("--tol", type=positive, help="also solve each model to the end, at this tolerance")
    add("--time-limit", type=positive, default=600.0, help="of such a solve (default: 600 s)")
    add("--seed", type=int, default=0, help="of such a solve's model (default: 0)")
    args = parser.parse_args(arguments)
    try:
        for solver in args.solvers:
            solvers.parse(solver)
        if args.iterations:
            print(report(list(_runs(args))), end="\n\n")
        if args.tol:
            print(report_solves(list(_solves(args))))
    except ValueError as error:
        parser.error(plain(str(error)))


if __name__ == "__main__":
    main()
