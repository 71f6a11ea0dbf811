"""A small model with its answer written out, for tests of what is done with a result."""

import dataclasses

import numpy as np

from prsplit import Problem, Result, Status
from prsplit.result import Check


def bakery(**changes):
    """max 3x + 2y - w + 10  s.t.  x + y + w <= 4,  x + 3y <= 9,  x <= 3."""
    data = {
        "c": [3, 2, -1],
        "A": [[1, 1, 1], [1, 3, 0]],
        "row_upper": [4, 9],
        "upper": [3, np.inf, np.inf],
        "offset": 10,
        "maximize": True,
        "row_names": ["oven", "flour, fine"],
        "column_names": ["bread", "=A1", "crème"],
    }
    return Problem(**data | changes)


def answer(problem=None, **changes):
    problem = problem or bakery()
    result = Result(
        status=Status.OPTIMAL,
        message="Solved to the tolerance.",
        x=np.array([3.0, 1.0, 0.0]),
        y=np.array([2.0, 0.0]),
        z=np.array([1.0, 0.0, -3.0]),
        objective=21.0,
        dual_objective=21.0,
        primal_residual=0.0,
        dual_residual=2e-12,
        gap=0.0,
        dual_ray=None,
        primal_ray=None,
        iterations=1200,
        history=(),
        setup_time=0.25,
        solve_time=1.5,
        device="cpu",
        row_names=problem.row_names,
        column_names=problem.column_names,
    )
    return dataclasses.replace(result, **changes)


def check(iteration, residual, time=0.0, restarts=0):
    return Check(iteration, time, 21.0, 21.0, residual, residual / 2, residual / 4, 1.0, restarts)
