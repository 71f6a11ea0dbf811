"""Writes what a release leaves with its users into a folder, for test_released.py to open.

Run it on that release's package: PYTHONPATH=RELEASE/core python record.py FOLDER
"""

import dataclasses
import json
import pickle
import sys
from pathlib import Path

import numpy as np

import prsplit
from prsplit.io.checkpoint import Checkpoints
from prsplit.settings import METHODS, Settings

EVERY_SETTING = {
    **{"tol": 1e-7, "time_limit": 600, "iteration_limit": 100_000, "method": "HPR", "rho": 1.9},
    **{"sigma": 0.5, "lambda_max": 50, "restart": "merit", "scaling": False, "presolve": False},
    **{"rescaling": False, "working_set": False, "factorization": False, "mixed_precision": False},
    **{"device": "cpu", "threads": 1, "warm_start": (1, None), "verbose": False},
    **{"log": None, "callback": None, "crossover": False},
}


def shipping():
    """Its entries are all 1, so that its scaling does not depend on how the passes are tuned."""
    rng = np.random.default_rng(0)
    A = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4))])
    sides = [-np.inf] * 3 + [4, 5, 6, 7], [9, 8, 10, 4, 6, np.inf, np.inf]
    names = {"row_names": list("abcdefg"), "column_names": [f"x{j}" for j in range(12)]}
    return prsplit.Problem(-rng.uniform(1, 9, 12), A, *sides, 0, 5, 200, maximize=True, **names)


def curved():
    """With Q, and a cone of each kind around a point that the objective pulls x away from."""
    cones = prsplit.Cones(second_order=[3], semidefinite=[2], exponential=1, power=[0.3])
    aim = np.random.default_rng(0).normal(size=12)
    return prsplit.Problem(-aim, np.eye(12), 0, lower=-np.inf, Q=np.eye(12), cones=cones)


def pickles(problem):
    """Each is saved as soon as it is yielded."""
    yield "problem", problem
    result = prsplit.solve(problem)
    assert result.values and result.duals and result.reduced_costs  # which fills their caches
    yield "result", result
    yield "infeasible", prsplit.solve(prsplit.Problem([1, 1], [[1, 1]], 3, upper=1))
    yield "every_setting", prsplit.Solver(problem, **EVERY_SETTING)
    solver = prsplit.Solver(problem)
    yield "new", solver
    solver.solve()
    yield "solved", solver
    solver.update(c=problem.c[::-1], upper=4)
    yield "updated", solver
    solver.solve()
    yield "solved_again", solver
    yield "vertex", prsplit.solve(problem, crossover=True)
    solver = prsplit.Solver(curved())
    solver.solve()
    yield "curved", solver


def early_points(problem):
    """With σ and λ fixed and before any restart, the settings alone decide the point."""
    for method in METHODS:
        for choice in ({}, {"scaling": False, "lambda_max": 8}, {"rho": 1.3}, {"restart": "merit"}):
            settings = {"method": method, "sigma": 2, "lambda_max": 1.5, "presolve": False}
            settings |= {"iteration_limit": 9} | choice
            result = prsplit.solve(problem, **settings)
            yield [settings, np.concatenate([result.x, result.y, result.z]).round(12).tolist()]


if __name__ == "__main__":
    folder, problem = Path(sys.argv[1]), shipping()
    for name, value in pickles(problem):
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))
    checkpoints = Checkpoints(folder / "checkpoint.npz", problem, interval=0)
    prsplit.solve(problem, callback=checkpoints, iteration_limit=100, presolve=False)
    (folder / "defaults.json").write_text(json.dumps(dataclasses.asdict(Settings())) + "\n")
    lines = (json.dumps(line) + "\n" for line in early_points(problem))
    (folder / "points.jsonl").write_text("".join(lines))
