"""Each clause of the guard, on points that meet the paper's measure and are given as a start."""

import numpy as np
import pytest
from numpy import inf

import prsplit
from prsplit import Problem
from tests.verifier import assert_optimal, measure, optimal_faults
from tests.worked import answer

senses = pytest.mark.parametrize("sense", [1, -1], ids=["min", "max"])


def judged(sense, A, x, y, z, **sides):
    """Whether the solver and the verifier accept the point, and the result.

    The costs fit y and z exactly, and a huge offset hides any gap.
    """
    A, x, y, z = np.array(A, float), np.array(x, float), sense * np.array(y), sense * np.array(z)
    problem = Problem(A.T @ y + z, A, **sides, offset=1e18, maximize=sense < 0)
    assert measure(problem, x, y, z).error < 1e-9
    result = prsplit.solve(problem, warm_start=answer(problem, x=x, y=y, z=z), time_limit=0)
    if result.status == "optimal":
        assert_optimal(problem, result)
    return (result.status == "optimal", not optimal_faults(problem, x, y, z, 1e-8)), result


@senses
@pytest.mark.parametrize(
    ("A", "x", "y", "z", "accepted"),
    [
        # A priced row, whose side is 5, has slack.
        ([[1, 1]], [5 + 1e-6, 0], [1], [0, 1], True),
        ([[1, 1]], [5 + 1e-4, 0], [1], [0, 1], False),
        ([[1, 1]], [5 + 1e-4, 0], [1], [0, 1e9], False),
        ([[1, 1]], [9, 0], [1e-7], [0, 1], True),
        ([[1, 1e3]], [9, 0], [1e-7], [0, 1], False),
        # A column with a reduced cost is off its bound.
        ([[1, 1]], [9, 1e-7], [0], [0, 1], True),
        ([[1, 1]], [9, 1e-4], [0], [0, 1], False),
        ([[1, 1]], [1e9, 1e-4], [0], [0, 1], False),
        ([[1, 1e3]], [9, 1e-7], [0], [0, 1], False),
        ([[1, 1]], [9, 0], [0], [1e-9, 1], True),
    ],
)
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_complementarity(side, A, x, y, z, accepted, sense):
    if side == "upper":
        mirror = {"row_upper": -5, "lower": -inf, "upper": 0}
        verdicts, _ = judged(sense, A, *(-np.array(v) for v in (x, y, z)), **mirror)
    else:
        verdicts, _ = judged(sense, A, x, y, z, row_lower=5)
    assert verdicts == (accepted, accepted)


@senses
def test_an_empty_row_with_slack_has_no_price_at_all(sense):
    assert judged(sense, [[0]], [0], [1e-9], [1], row_lower=0)[0] == (True, True)
    assert judged(sense, [[0]], [0], [1e-9], [1], row_lower=-1)[0] == (False, False)


@senses
def test_a_price_that_huge_costs_hide_is_dropped_where_the_point_passes_without_it(sense):
    verdicts, result = judged(sense, [[1]], [0], [0.2], [1e6], row_lower=-100)
    assert verdicts == (True, True)
    assert (result.y[0], result.z[0]) == (0, sense * (1e6 + 0.2))
    # Here no reduced cost can take its place.
    verdicts, result = judged(sense, [[1], [1]], [5], [0.2, 1e6], [0], row_lower=[-100, 5])
    assert verdicts == (True, True)
    assert result.y[0] == sense * 0.2
