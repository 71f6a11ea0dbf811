"""From the ranks' results to one that can be checked against the whole problem."""

from dataclasses import replace

import numpy as np

import prsplit
from prsplit import Result

SAME = ("status", "message", "x", "z", "objective", "dual_objective", "gap", "iterations")


def joined(results):
    """Requires that all ranks have the same bits, apart from their rows."""
    first = results[0]
    for result in results:
        assert isinstance(result, Result), repr(result)
        for name in (*SAME, "primal_residual", "dual_residual", "primal_ray"):
            assert np.array_equal(getattr(result, name), getattr(first, name)), name
    ray = None if first.dual_ray is None else np.concatenate([r.dual_ray for r in results])
    return replace(first, y=np.concatenate([r.y for r in results]), dual_ray=ray)


def alone(problem, **settings):
    off = {"presolve": False, "working_set": False, "factorization": False}
    return prsplit.solve(problem, **off | settings)


def assert_same_point(found, expected, tolerance):
    assert (found.status, found.iterations) == (expected.status, expected.iterations)
    for name in "xyz":
        ours, theirs = getattr(found, name), getattr(expected, name)
        assert np.all(np.abs(ours - theirs) <= tolerance * (1 + np.abs(theirs).max(initial=0))), (
            name
        )
