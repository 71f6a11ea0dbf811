"""Halve and double each constant that steers or rations the method, and time the same solves."""

import argparse
import time
import warnings
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

import prsplit
from benchmarks import models
from benchmarks.conic_generators import CONIC_GENERATORS
from benchmarks.generators import GENERATORS
from benchmarks.quadratic_generators import QUADRATIC_GENERATORS
from prsplit.method.parameters import effort, steering

CONSTANTS = {name: home for home in (steering, effort) for name in vars(home) if name.isupper()}
# Nonzeros, each with a seed that no tuning has seen.
SIZES = {2000: 11, 12_000: 12, 60_000: 13}
SHIFT = 0.01  # of the mean, in seconds

Case = tuple[prsplit.Problem, dict[str, Any]]


def generated() -> Iterator[Case]:
    """The small ones also go without the factorised step, as on a GPU."""
    families = GENERATORS | QUADRATIC_GENERATORS | CONIC_GENERATORS
    for generate, (nonzeros, seed) in product(families.values(), SIZES.items()):
        yield (problem := generate(nonzeros, seed)), {}
        if nonzeros < max(SIZES):
            yield problem, {"factorization": False}


def run(cases: Sequence[Case], **settings: Any) -> NDArray:
    """For each case: its processor time, its iterations, and whether it was left unsolved."""
    rows = []
    for problem, own in cases:
        began = time.process_time()
        result = prsplit.solve(problem, threads=1, **settings, **own)
        is_unsolved = result.status not in ("optimal", "infeasible", "unbounded")
        rows.append((time.process_time() - began, result.iterations, is_unsolved))
    return np.array(rows)


def compare(found: NDArray, usual: NDArray) -> str:
    def mean(rows: NDArray, column: int, shift: float) -> float:
        return float(np.exp(np.log(rows[:, column] + shift).mean()) - shift)

    seconds, steps = (mean(found, *of) / mean(usual, *of) for of in ((0, SHIFT), (1, 1)))
    changed, lost = (found[:, 1] != usual[:, 1]).sum(), (found[:, 2] - usual[:, 2]).sum()
    return f"time ×{seconds:.2f}  iterations ×{steps:.2f}  changed {changed:3}  lost {lost:.0f}"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sensitivity", description=__doc__)
    add = parser.add_argument
    add("folders", type=Path, nargs="*", help="of models (default: generated ones)")
    add("--only", nargs="+", choices=CONSTANTS, default=CONSTANTS, metavar="NAME")
    add("--tol", type=float, default=1e-6, help="(default: %(default)s)")
    add("--time-limit", type=float, default=5.0, help="seconds (default: %(default)s)")
    args = parser.parse_args(arguments)
    cases: list[Case] = [(m.problem, {}) for folder in args.folders for m in models.read(folder)]
    cases, settings = cases or [*generated()], {"tol": args.tol, "time_limit": args.time_limit}
    warnings.simplefilter("ignore")
    run(cases, iteration_limit=1)  # which loads the kernels
    usual = run(cases, **settings)
    for name, factor in product(args.only, (0.5, 2)):
        value = getattr(CONSTANTS[name], name)
        with patch.object(CONSTANTS[name], name, type(value)(factor * value)):
            try:
                outcome = compare(run(cases, **settings), usual)
            except ValueError:  # as when a share exceeds 1
                outcome = "out of its range"
        print(f"{name:24} ×{factor:<4} {outcome}", flush=True)


if __name__ == "__main__":
    main()
