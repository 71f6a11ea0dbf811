"""What the plugins add to the processor time that linopy, PyPSA and PuLP take to build a model.

    python -m benchmarks.building [linopy] [pypsa] [pulp] [--nonzeros N] [--repeats R]

Building ends where a solver can take over, so for linopy and PyPSA it includes making the matrices.
A plugin's time is all the rest but `prsplit.Solver.solve` and, in linopy, the library's own work to
tidy the model and to store the answer.
"""

import argparse
import gc
import logging
import runpy
import time
import warnings
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import prsplit
from benchmarks.generators import energy, transport

# The way there and back is the same however long the solve is.
QUICKLY = {"iteration_limit": 0, "presolve": False, "device": "cpu", "threads": 1}
GRID = Path(__file__).resolve().parents[1] / "examples" / "grid_pypsa.py"
BUSES, NONZEROS_AN_HOUR = 225, 8_300


class Times(NamedTuple):
    nonzeros: int
    building: float
    plugin: float


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    gc.collect()
    start = time.process_time()
    return action(), time.process_time() - start


def without_the_solve(solve: Callable[[], object], result: prsplit.Result) -> float:
    with mock.patch.object(prsplit.Solver, "solve", return_value=result):
        return timed(solve)[1]


def through_linopy(build: Callable[[], Any]) -> Times:
    import linopy

    import linopy_prsplit  # noqa: F401

    def matrices() -> Any:
        made = model.matrices
        _ = made.c, made.Q
        return made

    def solve() -> Any:
        solver = linopy.solvers.Solver.from_name("prsplit", model, "direct", options)
        solver.solve()
        return solver.result

    model, building = timed(build)
    made, exporting = timed(matrices)
    options = QUICKLY | {"log_to_console": False}
    with mock.patch.object(linopy.Model, "matrices", made):
        return Times(made.A.nnz, building + exporting, without_the_solve(solve, solve()))


def linopy_transport(nonzeros: int) -> Times:
    import linopy
    import xarray as xr

    def build() -> Any:
        model = linopy.Model()
        x = model.add_variables(0, coords=cost.coords, name="x")
        model.add_constraints(x.sum("sink") <= 1, name="supply")
        model.add_constraints(x.sum("source") >= 1, name="demand")
        model.add_objective((cost * x).sum())
        return model

    p = transport(nonzeros)
    places = range(p.A.shape[0] // 2)
    cost = xr.DataArray(p.c.reshape(len(places), -1), {"source": places, "sink": places})
    return through_linopy(build)


def pypsa_grid(nonzeros: int) -> Times:
    network = runpy.run_path(str(GRID))["build"](BUSES, max(2, nonzeros // NONZEROS_AN_HOUR))
    return through_linopy(network.optimize.create_model)


def through_pulp(p: prsplit.Problem) -> Times:
    import pulp

    from pulp_prsplit import PRSPLIT

    def total(coefficients: np.ndarray, variables: list[Any]) -> Any:
        terms = zip(coefficients.tolist(), variables, strict=True)
        return pulp.lpSum(v if a == 1 else a * v for a, v in terms if a)

    def build() -> Any:
        lp = pulp.LpProblem("model")
        upper = [u if u < np.inf else None for u in p.upper.tolist()]
        bounds = zip(p.lower.tolist(), upper, strict=True)
        x = [lp.add_variable(f"x{j}", *pair) for j, pair in enumerate(bounds)]
        lp += total(p.c, x)
        for (start, end), side in zip(pairwise(p.A.indptr), p.row_upper.tolist(), strict=True):
            lp += (
                total(p.A.data[start:end], [x[j] for j in p.A.indices[start:end].tolist()]) <= side
            )
        return lp

    def solve() -> None:
        lp.solverModel = None  # so that each solve is a first
        lp.solve(PRSPLIT(msg=False, **QUICKLY))

    lp, building = timed(build)
    solve()
    return Times(p.A.nnz, building, without_the_solve(solve, lp.solverModel.result))


MODELS: dict[str, dict[str, Callable[[int], Times]]] = {
    "linopy": {"transport": linopy_transport},
    "pypsa": {"grid": pypsa_grid},
    "pulp": {
        "energy": lambda nonzeros: through_pulp(energy(nonzeros)),
        "transport": lambda nonzeros: through_pulp(transport(nonzeros)),
    },
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("libraries", nargs="*", default=list(MODELS))
    parser.add_argument("--nonzeros", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported")
    options = parser.parse_args(arguments)

    print("library  model       nonzeros  building s  plugin s  share")
    for library in options.libraries:
        for model, measure in MODELS[library].items():
            with warnings.catch_warnings(action="ignore"):
                runs = [measure(options.nonzeros) for _ in range(options.repeats)]
            nonzeros, building, plugin = np.median(runs, axis=0)
            print(
                f"{library:8} {model:10} {nonzeros:9,.0f} {building:11.3f} {plugin:9.3f} "
                f"{plugin / building:6.2f}"
            )


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # about the iteration limit
    main()
