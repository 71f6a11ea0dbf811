"""The time of an iteration, on one thread and on two, against SciPy's two bare products."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp

import prsplit
from benchmarks import generators, models
from benchmarks.tables import table
from prsplit import Problem, Result

# Every iteration multiplies by the whole matrix, and the solve runs to its iteration limit.
WHOLE_MATRIX: dict[str, Any] = {
    "presolve": False,
    "rescaling": False,
    "working_set": False,
    "factorization": False,
    "tol": 1e-300,
}
LEAST_ITERATIONS = 1000  # so that checks take about their usual share


def seconds_per_iteration(result: Result) -> float:
    """From the end of set-up to the last check, so checks and restarts are included."""
    if not result.history:
        raise ValueError(f"the solve ended {result.status} before its first check")
    return (result.history[-1].time - result.setup_time) / result.history[-1].iteration


def measure(problem: Problem, seconds: float, rounds: int, device: str = "cpu") -> list[float]:
    """Seconds for SciPy, one thread and two. They take turns, and the median of each counts."""
    A, At = problem.A.copy(), sp.csr_array(problem.A.T)
    limit = max(LEAST_ITERATIONS, round(seconds / _products(A, At, 10)))
    settings = WHOLE_MATRIX | {"iteration_limit": limit, "device": device}

    def ours(threads: int) -> float:
        return seconds_per_iteration(prsplit.solve(problem, threads=threads, **settings))

    turns = [(_products(A, At, limit // 4), ours(1), ours(2)) for _ in range(rounds)]
    return np.median(turns, axis=0).tolist()


def _products(A: sp.csr_array, At: sp.csr_array, count: int) -> float:
    y, x = np.ones(A.shape[0]), np.ones(A.shape[1])
    start = time.perf_counter()
    for _ in range(count):
        _ = A @ x, At @ y
    return (time.perf_counter() - start) / count


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.iteration", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", nargs="+", default=[], help="only these")
    parser.add_argument("--seconds", type=float, default=0.25, help="a solve (default: 0.25)")
    parser.add_argument("--rounds", type=int, default=3, help="(default: 3)")
    parser.add_argument("--device", default="cpu")
    args = parser.parse_args(arguments)
    rows: list[list[str]] = []
    ratios = []
    try:
        measure(generators.energy(100_000), 0, 1, args.device)  # compile
        for model in models.read(args.folder, args.models):
            scipy, one, two = measure(model.problem, args.seconds, args.rounds, args.device)
            ratios.append((one / scipy, one / two))
            micros = (f"{1e6 * seconds:.1f}" for seconds in (scipy, one, two))
            size = f"{model.problem.A.nnz:,}"
            rows.append([model.name, size, *micros, *(f"{r:.2f}" for r in ratios[-1])])
    except ValueError as error:
        parser.error(str(error))
    means = (f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))
    rows += [["geometric mean", *[""] * 4, *means], ["target", *[""] * 4, "≤ 0.90", "≥ 1.60"]]
    header = ["SciPy µs", "1 thread µs", "2 threads µs", "1 thread / SciPy", "speed-up"]
    print(table(["model", "nonzeros", *header], rows))


if __name__ == "__main__":
    main()
