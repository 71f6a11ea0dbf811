"""What record.py saved from each release still opens, and means what it did."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import prsplit
from prsplit.cli import main
from prsplit.settings import Settings
from tests.released.record import EVERY_SETTING, curved
from tests.verifier import assert_infeasible, assert_optimal, assert_vertex


@pytest.fixture(params=["775c32c", "ab1651b"])
def release(request):
    return Path(__file__).parent / request.param


@pytest.fixture
def load(release):
    return lambda name: pickle.loads((release / f"{name}.pickle").read_bytes())


def test_a_problem_and_its_result(load, tmp_path):
    problem, result = load("problem"), load("result")
    assert not problem.c.flags.writeable
    assert_optimal(problem, result)
    assert result.status is prsplit.Status.OPTIMAL
    assert (result.basis, result.crossover_time) == (None, 0)
    assert result.duals["d"] == result.y[3]
    assert result.history[-1].iteration == result.iterations
    np.testing.assert_allclose(prsplit.solve(problem).x, result.x, atol=1e-6)
    assert prsplit.solve(problem, warm_start=result).iterations == 0
    prsplit.write_solution(tmp_path / "s.json", problem, result)
    assert prsplit.read_solution(tmp_path / "s.json", problem).values == result.values


@pytest.mark.parametrize("release", ["ab1651b"], indirect=True)
def test_a_basis_and_a_solver_with_q_and_cones(load):
    assert_vertex(load("problem"), load("vertex"))
    solver, expected = load("curved"), curved()
    assert solver.problem.cones == expected.cones
    assert_optimal(expected, result := solver.solve())
    assert result.iterations == 0


def test_a_result_with_a_ray(load):
    assert_infeasible(prsplit.Problem([1, 1], [[1, 1]], 3, upper=1), load("infeasible"))


@pytest.mark.parametrize(
    ("name", "upper", "is_solved"),
    [("new", 5, False), ("solved", 5, True), ("updated", 4, False), ("solved_again", 4, True)],
)
def test_a_solver_goes_on_from_its_last_problem_and_point(load, name, upper, is_solved):
    solver = load(name)
    assert (solver.problem.upper == upper).all()
    result = solver.solve()
    assert_optimal(solver.problem, result)
    assert (result.iterations == 0) == is_solved
    solver.update(upper=3)
    assert_optimal(solver.problem, solver.solve())


def test_a_solver_keeps_every_setting(load):
    found, expected = load("every_setting").solve(), prsplit.solve(load("problem"), **EVERY_SETTING)
    assert_optimal(load("problem"), found, EVERY_SETTING["tol"])
    assert {check.sigma for check in found.history} == {EVERY_SETTING["sigma"]}
    np.testing.assert_array_equal(found.x, expected.x)


def test_every_setting_keeps_its_name_and_default(release):
    defaults = json.loads((release / "defaults.json").read_text())
    assert {name: getattr(Settings(), name) for name in defaults} == defaults
    assert set(defaults) <= set(EVERY_SETTING)


def test_the_settings_of_the_method_give_the_same_points(release, load):
    for line in (release / "points.jsonl").read_text().splitlines():
        settings, expected = json.loads(line)
        result = prsplit.solve(load("problem"), **settings)
        found = np.concatenate([result.x, result.y, result.z])
        np.testing.assert_allclose(found, expected, atol=1e-10, err_msg=str(settings))


def test_a_checkpoint_resumes(release, load, tmp_path):
    problem, path = load("problem"), release / "checkpoint.npz"
    saved = prsplit.read_solution(path, problem)
    assert (saved.status, saved.iterations) == ("interrupted", 100)
    np.testing.assert_array_equal(prsplit.solve(problem, warm_start=saved, time_limit=0).x, saved.x)
    model, output = tmp_path / "model.mps", tmp_path / "solution.json"
    prsplit.write(problem, model)
    assert main(["solve", str(model), "--warm-start", str(path), "--output", str(output)]) == 0
    assert_optimal(problem, prsplit.read_solution(output, problem))
