"""Warm starts, updates, callbacks and checkpoints work with cones as for an LP."""

import pickle

import numpy as np
import pytest

import prsplit
from benchmarks.conic_generators import logistic
from benchmarks.verifier.cones import nearest, sizes
from prsplit import Cones, Problem
from prsplit.backends.devices import choose
from prsplit.io.checkpoint import Checkpoints
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings
from prsplit.share import Share
from prsplit.solving import solve_share
from prsplit.workspace import Workspace
from tests.planted_cones import solvable
from tests.verifier import assert_optimal, assert_reported_truly

steps = pytest.mark.parametrize("factorization", [True, False], ids=["factorised", "linearised"])


@pytest.mark.parametrize("unit", [1, -1], ids=["min", "max"])
def test_a_solution_needs_no_iteration(unit):
    problem = solvable(unit=unit).problem
    again = prsplit.solve(problem, warm_start=prsplit.solve(problem))
    assert_optimal(problem, again)
    assert again.iterations == 0


@steps
@pytest.mark.parametrize("name", ["c", "row_lower", "A", "Q"])
def test_a_small_update_is_solved_sooner(name, factorization):
    problem = logistic(1000)
    solver = prsplit.Solver(problem, factorization=factorization)
    solver.update(Q=0.01 * np.eye(problem.c.size))
    first = solver.solve()
    solver.update(**{name: getattr(solver.problem, name) * 1.001})
    second = solver.solve()
    assert_optimal(solver.problem, second)
    assert 0 < second.iterations < first.iterations


def test_a_pickled_solver_keeps_its_cones_and_its_point():
    solver = prsplit.Solver(solvable().problem)
    solver.solve()
    assert pickle.loads(pickle.dumps(solver)).solve().iterations == 0


def test_a_kept_back_end_does_not_serve_other_cones():
    workspace, settings = Workspace(choose("cpu", 1, 0)), Settings.of({"presolve": False})
    for alpha in 0.5, 0.25:
        # The largest w with 16^α ≥ w.
        problem = Problem([-1], [[0], [0], [1]], [-16, -1, 0], cones=Cones(power=[alpha]))
        result = solve_share(Share(problem), workspace, None, settings, Budget(60, 5000))
        assert_optimal(problem, result)
        assert result.x[0] == pytest.approx(16**alpha)


@steps
def test_a_callback_sees_prices_in_the_dual_cone_and_can_stop(factorization):
    problem, points = solvable(unit=-1).problem, []

    def stop(progress):
        points.append(progress.point())
        return progress.iteration > 0

    result = prsplit.solve(problem, callback=stop, factorization=factorization)
    assert result.status == "interrupted"
    assert_reported_truly(problem, result)
    y = points[-1][1][-sizes(problem.cones).sum() :]  # negated, as the problem maximises
    assert np.abs(nearest(problem.cones, y)).max() < 1e-12 < np.abs(y).max()


@steps
def test_a_solve_goes_on_from_a_checkpoint(factorization, tmp_path):
    problem, path = solvable().problem, tmp_path / "point.npz"
    settings = {"factorization": factorization, "tol": 1e-9}
    cold = prsplit.solve(problem, **settings)
    checkpoints = Checkpoints(path, problem, interval=0)
    prsplit.solve(problem, callback=checkpoints, iteration_limit=cold.iterations // 2, **settings)
    rest = prsplit.solve(problem, warm_start=prsplit.read_solution(path), **settings)
    assert_optimal(problem, rest)
    assert rest.iterations < cold.iterations


def test_crossover_is_refused_by_name():
    with pytest.raises(prsplit.Error, match=r"crossover .* this problem has cones"):
        prsplit.solve(solvable().problem, crossover=True)
