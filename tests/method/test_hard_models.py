"""Kinds of small LP on which a first-order method stalls. Each must end, at default settings."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import prsplit
from prsplit import Problem
from tests.verifier import assert_infeasible, assert_optimal

STALLS = Path(__file__).parent / "stalls"
EXPECTED = json.loads((STALLS / "expected.json").read_text())
MOST = 10_000


def solved(problem, most=MOST, **settings):
    result = prsplit.solve(problem, iteration_limit=most, **settings)
    assert_optimal(problem, result)
    return result


def highs(problem):
    """The least objective, for rows that have only a lower side."""
    bounds = np.column_stack([problem.lower, problem.upper])
    return linprog(problem.c, -problem.A, -problem.row_lower, bounds=bounds).fun


def fit(V, f, each_point):
    """The least sum of |Vx − f|, or the least largest one."""
    E = sp.eye_array(f.size) if each_point else sp.csr_array(np.ones((f.size, 1)))
    c = np.append(np.zeros(V.shape[1]), np.ones(E.shape[1]))
    A = sp.block_array([[sp.csr_array(V), E], [sp.csr_array(-V), E]])
    return Problem(c, A, np.append(f, -f), lower=-np.inf)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", EXPECTED)
def test_the_models_that_stalled_a_release(name, presolve):
    most = MOST if "noise" in name else 3 * MOST
    result = solved(prsplit.read(STALLS / name), most, presolve=presolve)
    assert result.objective == pytest.approx(EXPECTED[name]["objective"], abs=1e-6)
    for row, price in EXPECTED[name].get("row_duals", {}).items():
        assert result.duals[row] == pytest.approx(price, abs=1e-6)


# The second is as on a GPU and under MPI.
@pytest.mark.parametrize("settings", [{}, {"presolve": False, "factorization": False}])
@pytest.mark.parametrize(("degree", "points"), [(3, 21), (4, 201), (5, 21)])
def test_a_grid_whose_middle_point_is_round_off(degree, points, settings):
    t = np.arange(-1, 1.0001, 2 / (points - 1))
    assert 0 < abs(t[points // 2]) < 1e-14
    noisy, exact = (fit(np.vander(u, degree + 1), np.abs(t), False) for u in (t, t.round(12)))
    assert solved(noisy, 3 * MOST, **settings).objective == pytest.approx(highs(exact), rel=1e-6)


def test_round_off_does_not_become_a_bound_in_presolve():
    # With x₀ fixed, the first row would read 1e-17·x₁ ≤ 0.
    problem = Problem([0, -1], [[1, 1e-17], [1, 1]], row_upper=[0, 5], upper=[0, np.inf])
    assert solved(problem).x[1] == pytest.approx(5)


def test_a_tiny_entry_that_matters_is_kept():
    problem = Problem([0, -1], [[1, 1e-13], [1, 1]], row_upper=[1, 1e15])
    log = io.StringIO()
    assert solved(problem, log=log).x[1] == pytest.approx(1e13, rel=1e-6)
    assert "first solving without 1 of 4 nonzeros" in log.getvalue()


def test_a_ray_that_a_tiny_entry_stops_is_not_reported():
    problem = Problem([0, -1], [[1, 1e-13], [1, -1]], row_upper=[1, 1])
    assert solved(problem).x[1] == pytest.approx(1e13, rel=1e-6)


def test_an_infeasible_model_with_round_off_is_proved_so():
    problem = Problem([1, 1], [[1, 1], [1, 1], [1, 1e-17]], [2, -np.inf, 0], [np.inf, 1, 9])
    assert_infeasible(problem, prsplit.solve(problem, iteration_limit=MOST))


@pytest.mark.parametrize("each_point", [True, False])
@pytest.mark.parametrize(
    ("points", "first", "spacing"),
    [(12, 1.7e9, 3600), (30, 1.7e9, 86400), (50, 1.6e9, 60), (24, 1.7e12, 8.64e7), (20, 2.46e6, 1)],
)
def test_a_line_through_time_stamps(points, first, spacing, each_point):
    k = np.arange(points)
    f = np.round(10 + 4 * k / points + np.random.default_rng(0).normal(size=points) / 2, 1)
    raw, centred = (fit(np.vander(t, 2), f, each_point) for t in (first + spacing * k, k))
    assert solved(raw, 5 * MOST).objective == pytest.approx(highs(centred), rel=1e-6)


def retry_chain(length, chances):
    """Each failure returns to the start, so the goal is reached with probability 1."""
    rows = np.zeros((length, len(chances), length + 1))
    for i in range(length):
        rows[i, :, i] += 1
        rows[i, :, 0] -= 1 - np.array(chances)
        rows[i, :, i + 1] -= chances
    rows = rows.reshape(-1, length + 1)
    return Problem(np.eye(length)[0], rows[:, :-1], -rows[:, -1], upper=1)


@pytest.mark.parametrize(
    ("length", "chances"), [(6, (0.1, 0.08)), (7, (0.1, 0.08)), (20, (0.5, 0.45))]
)
def test_a_nearly_singular_chain(length, chances):
    np.testing.assert_allclose(solved(retry_chain(length, chances), 3 * MOST).x, 1, atol=1e-5)


def test_a_chain_that_is_infeasible_only_by_round_off_is_not_called_so():
    # Its duals are 1e8 or more, so double precision may not show a gap below the default tol.
    result = prsplit.solve(retry_chain(8, (0.1,)), iteration_limit=3 * MOST)
    assert result.status in ("optimal", "iteration_limit")


@pytest.mark.parametrize("seed", range(4))
def test_an_objective_cut_just_beyond_the_optimum_is_infeasible(seed):
    rng = np.random.default_rng(seed)
    A = (
        rng.normal(size=(60, 40))
        * 10 ** rng.uniform(-2, 2, (60, 40))
        * (rng.random((60, 40)) < 0.3)
    )
    base = Problem(1 + rng.random(40), A, A @ rng.random(40) - rng.random(60))
    sides = np.append(base.row_lower, -highs(base) * (1 - 1e-5))
    problem = Problem(np.zeros(40), np.vstack([A, -base.c]), sides)
    assert_infeasible(problem, prsplit.solve(problem, iteration_limit=MOST))
