"""What the plugins add to the time that CVXPY and Pyomo need anyway, and the cost of a tiny solve.

    python -m benchmarks.overhead [--nonzeros N] [--repeats R]

A plugin's time is all that a first solve spends outside the library's compiler and outside
`prsplit.Solver.solve`: making the `Problem`, and putting values and duals back in the model.
"""

import argparse
import gc
import statistics
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest import mock

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr import LinearExpression
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler

import cvxpy_prsplit  # noqa: F401
import prsplit
import pyomo_prsplit  # noqa: F401
from benchmarks.generators import energy, transport

SHARE_TARGET, TINY_TARGET = 0.2, 5e-3

# The way there and back is the same however long the solve is.
SETTINGS = {
    "iteration_limit": 0,
    "presolve": False,
    "scaling": False,
    "device": "cpu",
    "threads": 1,
}


@contextmanager
def stopwatch(owner: type, method: str) -> Iterator[list[float]]:
    """The processor time of each call of a method."""
    real, times = getattr(owner, method), []

    def timed(*arguments: Any, **keywords: Any) -> Any:
        start = time.process_time()
        try:
            return real(*arguments, **keywords)
        finally:
            times.append(time.process_time() - start)

    with mock.patch.object(owner, method, timed):
        yield times


def split(solve: Callable[[], object], owner: type, compiler: str) -> tuple[float, float]:
    """The seconds that `solve` spends compiling, and in the plugin."""
    gc.collect()
    with stopwatch(owner, compiler) as compiling, stopwatch(prsplit.Solver, "solve") as solving:
        start = time.process_time()
        solve()
        total = time.process_time() - start
    return sum(compiling), total - sum(compiling) - sum(solving)


def through_cvxpy(p: prsplit.Problem) -> tuple[float, float]:
    x = cp.Variable(p.c.size, bounds=[p.lower, p.upper])
    equal = p.row_lower == p.row_upper
    below, above = np.isfinite(p.row_upper) & ~equal, np.isfinite(p.row_lower) & ~equal
    constraints = [p.A[equal] @ x == p.row_lower[equal]]
    if below.any():
        constraints.append(p.A[below] @ x <= p.row_upper[below])
    if above.any():
        constraints.append(p.A[above] @ x >= p.row_lower[above])
    problem = cp.Problem(cp.Minimize(p.c @ x), constraints)
    with warnings.catch_warnings(action="ignore"):  # about the iteration limit
        return split(partial(problem.solve, "PRSPLIT", **SETTINGS), cp.Problem, "get_problem_data")


def pyomo_model(p: prsplit.Problem) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    bounds = list(zip(p.lower.tolist(), p.upper.tolist(), strict=True))
    m.x = pyo.Var(range(p.c.size), bounds=lambda m, j: bounds[j])
    x = list(m.x.values())

    def total(values: np.ndarray, columns: np.ndarray) -> LinearExpression:
        return LinearExpression(linear_coefs=values.tolist(), linear_vars=[x[j] for j in columns])

    def row(m: pyo.ConcreteModel, i: int) -> Any:
        span = slice(*p.A.indptr[i : i + 2])
        body = total(p.A.data[span], p.A.indices[span])
        lower, upper = float(p.row_lower[i]), float(p.row_upper[i])
        return body == lower if lower == upper else (lower, body, upper)

    m.rows = pyo.Constraint(range(p.A.shape[0]), rule=row)
    m.cost = pyo.Objective(expr=total(p.c[p.c != 0], np.flatnonzero(p.c)))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def through_pyomo(model: pyo.ConcreteModel, factory: Any) -> tuple[float, float]:
    model.solutions.clear()
    model.dual.clear()
    solver = factory("prsplit", solver_options=SETTINGS, raise_exception_on_nonoptimal_result=False)
    with mock.patch("pyomo_prsplit.solutions.logger"):  # it warns about the iteration limit
        return split(partial(solver.solve, model), LinearStandardFormCompiler, "write")


def tiny_solve(repeats: int = 10) -> float:
    """The median wall time to build and solve one of 20 random LPs of 10 variables and 5 rows."""
    rng, times = np.random.default_rng(0), []
    for _ in range(20):
        c, A, b = rng.uniform(1, 2, 10), rng.uniform(size=(5, 10)), rng.uniform(1, 2, 5)
        for _ in range(repeats):
            start = time.perf_counter()
            result = prsplit.solve(prsplit.Problem(c, A, row_lower=b))
            times.append(time.perf_counter() - start)
            if result.status != "optimal":
                raise RuntimeError(f"a tiny LP ended with {result.status}")
    return statistics.median(times)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--nonzeros", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options = parser.parse_args(arguments)

    tiny = tiny_solve(options.repeats)
    print(f"10-variable LP: {tiny * 1e3:.2f} ms (target: under {TINY_TARGET * 1e3:g} ms)\n")
    print("model      way in         nonzeros    columns  compile s  plugin s  share")
    for generate in (energy, transport):
        problem = generate(options.nonzeros)
        model = pyomo_model(problem)
        ways = {
            "CVXPY": partial(through_cvxpy, problem),
            "Pyomo": partial(through_pyomo, model, pyo.SolverFactory),
            "Pyomo contrib": partial(through_pyomo, model, SolverFactory),
        }
        for way, measure in ways.items():
            compiling, plugin = np.median([measure() for _ in range(options.repeats)], axis=0)
            share = plugin / compiling
            print(
                f"{generate.__name__:10} {way:13} {problem.A.nnz:9,} {problem.c.size:10,} "
                f"{compiling:10.3f} {plugin:9.3f} {share:6.2f}"
                + (f"  over the target of {SHARE_TARGET}" if share > SHARE_TARGET else "")
            )


if __name__ == "__main__":
    main()
