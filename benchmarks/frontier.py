"""The whole time of an efficient frontier through CVXPY, beside OSQP at equal verified accuracy."""

import argparse
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import cvxpy_prsplit  # noqa: F401 (it registers the solver)
from benchmarks import verifier
from benchmarks.arguments import positive
from benchmarks.quadratic_generators import market
from benchmarks.runner import tolerances
from benchmarks.tables import table
from prsplit import Problem

# What the parameter multiplies or bounds, and so which of the solver's data change.
FORMS = {"risk": "Q", "return": "c", "target": "a side"}


class Sweep(NamedTuple):
    seconds: float  # in all calls of solve, CVXPY's compilation included
    iterations: int
    error: float  # the largest measure of any point


def sweep(form: str, assets: int, points: int, seed: int, **options: Any) -> Sweep:
    """min a·w'Σw − b·μ'w over long-only weights that add up to 1, with μ'w ≥ t in one form."""
    returns, covariance = market(assets, seed)
    w, level = cp.Variable(assets), cp.Parameter(nonneg=True)
    risk, gain = cp.quad_form(w, cp.psd_wrap(covariance)), returns @ w
    objective = {"risk": level * risk - gain, "return": risk - level * gain, "target": risk}[form]
    budget, floor, target = cp.sum(w) == 1, w >= 0, gain >= level
    problem = cp.Problem(cp.Minimize(objective), [budget, floor] + [target] * (form == "target"))
    levels = np.logspace(-1, 2, points) if form == "risk" else np.logspace(1, -2, points)
    if form == "target":
        levels = np.linspace(returns.mean(), 0.99 * returns.max(), points)
    seconds, iterations, errors = 0.0, 0, []
    for value in levels:
        level.value = value
        start = time.perf_counter()
        problem.solve(**options)
        seconds += time.perf_counter() - start
        iterations += problem.solver_stats.num_iters or 0
        if w.value is None:
            return Sweep(seconds, iterations, np.inf)
        a, b, t = {"risk": (value, 1, -np.inf), "return": (1, value, -np.inf)}.get(
            form, (1, 0, value)
        )
        rows = [np.ones(assets), returns], [1, t], [1, np.inf]
        y = np.array([-budget.dual_value, target.dual_value or 0.0], float)
        z = np.asarray(floor.dual_value, float)
        same = Problem(-b * returns, *rows, Q=2 * a * covariance)
        errors.append(verifier.lenient_measure(same, np.asarray(w.value, float), y, z).error)
    return Sweep(seconds, iterations, max(errors))


def _options(solver: str, tol: float, threads: int) -> dict[str, Any]:
    if solver == "PRSPLIT":
        return {"solver": solver, "tol": tol, "threads": threads, "device": "cpu"}
    return {"solver": solver, "eps_abs": tol, "eps_rel": tol, "max_iter": 10**6}


def verified_sweep(solver: str, form: str, args: argparse.Namespace) -> tuple[float, Sweep]:
    """The loosest tolerance at which every point passes, and the fastest round at it."""

    def run(tol: float, assets: int = args.assets, points: int = args.points) -> Sweep:
        return sweep(form, assets, points, args.seed, **_options(solver, tol, args.threads))

    run(args.tol, assets=10, points=2)  # imports and compilation
    for tol in tolerances(args.tol):
        if (first := run(tol)).error <= args.tol:
            break
    return tol, min([first, *(run(tol) for _ in range(args.rounds - 1))])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.frontier", description=__doc__)
    for name, default in {
        "assets": 500,
        "points": 100,
        "threads": 1,
        "rounds": 1,
        "seed": 0,
    }.items():
        parser.add_argument(f"--{name}", type=int, default=default, help="(default: %(default)s)")
    parser.add_argument("--tol", type=positive, default=1e-6, help="(default: %(default)s)")
    quick = ["risk", "return"]  # OSQP takes minutes on the third
    parser.add_argument(
        "--forms", nargs="+", choices=FORMS, default=quick, help="(default: %(default)s)"
    )
    args = parser.parse_args(arguments)
    rows = []
    for form in args.forms:
        sweeps = {solver: verified_sweep(solver, form, args) for solver in ("PRSPLIT", "OSQP")}
        for solver, (tol, s) in sweeps.items():
            verdict = "verified" if s.error <= args.tol else "unconfirmed"
            figures = f"{tol:g}", f"{s.error:.1e}", f"{s.iterations:,}", f"{s.seconds:.2f}"
            ratio = f"{s.seconds / sweeps['OSQP'][1].seconds:.2f}"
            rows.append([form, FORMS[form], solver, verdict, *figures, ratio])
    header = ["form", "changes", "solver", "verdict", "asked", "measure", "iterations", "seconds"]
    print(table([*header, "of OSQP's"], rows, text_columns=4))


if __name__ == "__main__":
    main()
