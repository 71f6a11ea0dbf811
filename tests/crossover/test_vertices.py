"""With crossover, an optimal answer is a vertex, and the independent verifier accepts its basis."""

import json
from math import inf
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prsplit
from prsplit import Problem
from tests.models import smoothing
from tests.random_lps import cases
from tests.shared import SHARED, needs_shared
from tests.verifier import assert_infeasible, assert_unbounded, assert_vertex, basis_faults

CASES = Path(__file__).parents[1] / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())

# Every point between (3, 1) and (1, 3) is optimal.
EDGE = Problem([1, 1], [[1, 1]], row_upper=4, upper=3, maximize=True)


def statuses(result):
    return result.basis.columns.tolist(), result.basis.rows.tolist()


def test_the_middle_of_an_optimal_edge_becomes_one_of_its_ends():
    plain = prsplit.solve(EDGE, presolve=False)
    assert plain.x == pytest.approx([2, 2])
    assert (plain.basis, plain.crossover_time, plain.crossover_iterations) == (None, 0, 0)
    for start in None, plain:
        result = prsplit.solve(EDGE, presolve=False, crossover=True, warm_start=start)
        assert_vertex(EDGE, result)
        assert sorted(result.x) == [1, 3]
        assert result.message == "Found an optimal vertex."
    assert result.iterations == 0


@pytest.mark.parametrize("sense", [1, -1])
def test_each_status_names_a_side_whichever_the_sense(sense):
    problem = Problem(
        c=sense * np.array([1, -1, 2, 0, -3, 1]),
        A=[[0, 0, 1, 0, 0, 0], [1, 1, 1, 0, 1, 0], [1, 0, 0, 0, 0, -1]],
        row_lower=[2, -inf, 1],
        row_upper=[5, inf, 1],
        lower=[0, 0, -inf, -inf, 7, -inf],
        upper=[1, 1, inf, inf, 7, inf],
        maximize=sense < 0,
    )
    result = prsplit.solve(problem, crossover=True)
    assert_vertex(problem, result)
    columns = ["lower", "upper", "basic", "zero", "upper", "basic"]
    assert statuses(result) == (columns, ["lower", "basic", "upper"])
    assert result.crossover_iterations >= 0


@pytest.mark.parametrize("A", [None, [[0, 0, 0, 0]], [[1, 2, 3, 4]]])
def test_a_model_whose_rows_constrain_nothing(A):
    problem = Problem([1, -1, 0, 0], A, lower=[2, 0, -inf, -inf], upper=[3, 4, 5, inf])
    result = prsplit.solve(problem, crossover=True)
    assert_vertex(problem, result)
    assert statuses(result)[0] == ["lower", "upper", "upper", "zero"]


def test_bounds_written_as_rows_get_the_statuses_and_the_prices():
    A = [[1, 1, 1], [-2, 0, 0], [1, 0, 0], [4, 0, 0], [0, 1, 0], [0, 0, 3], [0, 0, 1]]
    sides = [-inf, -6, -inf, -inf, 0, 0.3, -inf], [4, inf, 5, 12, inf, inf, 0.1]
    problem = Problem([3, 2, 1], A, *sides, lower=-inf, maximize=True)
    result = prsplit.solve(problem, crossover=True)
    assert_vertex(problem, result)
    rows = ["upper", "lower", "basic", "basic", "basic", "lower", "basic"]
    assert statuses(result) == (["basic"] * 3, rows)
    assert result.y == pytest.approx([2, -0.5, 0, 0, 0, -1 / 3, 0])


@given(cases(), st.booleans())
def test_a_random_model_has_a_basis_if_it_has_an_optimum(case, presolve):
    problem, (status, objective) = case.problem, case.truth()
    result = prsplit.solve(problem, crossover=True, presolve=presolve, iteration_limit=200_000)
    if status == "optimal":
        assert_vertex(problem, result)
        assert result.objective == pytest.approx(objective, rel=1e-9, abs=1e-9)
    else:
        (assert_infeasible if status == "infeasible" else assert_unbounded)(problem, result)
        assert result.basis is None


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [k for k, v in EXPECTED.items() if v["status"] == "optimal"])
def test_each_trap_with_an_optimum(name):
    problem = prsplit.read(CASES / name, relax=True)
    assert_vertex(problem, prsplit.solve(problem, crossover=True, iteration_limit=100_000))


def test_a_loose_tolerance_still_gives_an_exact_vertex():
    problem = smoothing(60)
    assert_vertex(problem, prsplit.solve(problem, crossover=True, tol=1e-2), tol=1e-10)


@needs_shared
@pytest.mark.parametrize(("costs", "rows", "sizes"), [(1e-12, 1, 1), (1, 1e-12, 1), (1, 1, 1e9)])
@pytest.mark.parametrize("name", ["afiro", "adlittle"])
def test_units_that_defeat_absolute_tolerances(name, costs, rows, sizes):
    p = prsplit.read(SHARED / f"data/netlib/{name}.mps.gz")
    sides = rows * sizes * p.row_lower, rows * sizes * p.row_upper
    problem = Problem(costs * p.c, rows * p.A, *sides, sizes * p.lower, sizes * p.upper)
    assert_vertex(problem, prsplit.solve(problem, crossover=True, tol=1e-6), tol=1e-6)


def test_a_solver_gives_the_basis_of_each_update_and_only_on_request():
    solver = prsplit.Solver(EDGE, crossover=True)
    for c, columns in ([2, 1], ["upper", "basic"]), ([1, 2], ["basic", "upper"]):
        solver.update(c=c)
        assert statuses(solver.solve()) == (columns, ["upper"])
    assert solver.solve().crossover_iterations == 0  # from the vertex itself
    assert solver.solve(crossover=False).basis is None


@needs_shared
@pytest.mark.parametrize(
    ("name", "objective"), [("greenbea", -72555248.129846), ("grow15", -106870941.293575)]
)
def test_vertices_whose_round_off_is_near_the_tolerance(name, objective):
    problem = prsplit.read(SHARED / f"data/netlib/{name}.mps.gz")
    result = prsplit.solve(problem, crossover=True, iteration_limit=100_000)
    assert_vertex(problem, result)
    assert result.objective == pytest.approx(objective, rel=1e-10)


@pytest.mark.parametrize(
    ("x", "y", "columns", "rows", "says"),
    [
        ([2, 2], 1, ["upper", "basic"], ["upper"], "distance from its side"),
        ([2, 2], 1, ["basic", "basic"], ["upper"], "2 variables are basic"),
        ([3, 1], 1, ["upper", "basic"], ["lower"], "distance from its side"),
        ([3, 1], -1, ["upper", "basic"], ["upper"], "positive price"),
        ([3, 0], 1, ["upper", "zero"], ["basic"], "held at zero"),
        ([3, 1], 1, ["upper", "inside"], ["basic"], "malformed"),
    ],
)
def test_the_verifier_refuses_a_wrong_basis(x, y, columns, rows, says):
    point = np.array(x, float), np.array([y], float), np.zeros(2)
    assert says in "; ".join(basis_faults(EDGE, *point, columns, rows, 1e-8))


def test_the_verifier_refuses_a_singular_basis():
    problem, zero = Problem([0, 0], [[1, 1], [2, 2]], 0), np.zeros(2)
    found = basis_faults(problem, zero, zero, zero, ["basic"] * 2, ["lower"] * 2, 1e-8)
    assert found == ["the basis is singular"]
