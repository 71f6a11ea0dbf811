"""The option reaches the solver from every front end."""

import json
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import cvxpy_prsplit  # noqa: F401
import prsplit
import pyomo_prsplit  # noqa: F401
from benchmarks import runner
from benchmarks.__main__ import main as benchmark
from prsplit.cli import main
from tests.models import smoothing
from tests.shared import SHARED, needs_shared
from tests.verifier import assert_vertex

# Each test maximises x + y with x + y <= 4 and both in [0, 3]. The iteration ends at (2, 2).
ENDS = [1, 3]


def test_linprog():
    options = {"crossover": True, "presolve": False}
    result = prsplit.linprog([-1, -1], [[1, 1]], [4], bounds=(0, 3), options=options)
    assert sorted(result.x) == ENDS


def test_linprog_counts_pivots_where_scipy_does():
    assignment = np.vstack([np.kron(np.eye(5), np.ones(5)), np.kron(np.ones(5), np.eye(5))])
    model = {"c": np.ones(25), "A_eq": assignment, "b_eq": np.ones(10)}
    for method, counts in ("highs-ipm", True), ("highs-ds", False):
        result = prsplit.linprog(**model, method=method, options={"crossover": True})
        assert sorted(result.x) == [0] * 20 + [1] * 5
        assert (result.crossover_nit > 0) == counts


@needs_shared
def test_all_of_scipys_tests():
    command = [sys.executable, SHARED / "scipy_suite.py", "--opt", "crossover=True"]
    # The limit only ends a hang: a loaded machine must not fail the test.
    done = subprocess.run([*command, "--opt", "time_limit=300"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_cvxpy():
    x = cp.Variable(2, bounds=[0, 3])
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.sum(x) <= 4])
    problem.solve(solver="PRSPLIT", crossover=True, presolve=False)
    assert sorted(x.value) == ENDS
    assert problem.solver_stats.extra_stats.basis.rows.tolist() == ["upper"]


@pytest.mark.parametrize(
    ("options", "crosses"),
    [
        ({"crossover": True}, True),
        ("crossover=true", True),
        ({"crossover": "on"}, True),
        ({"Crossover": 1}, True),
        ({"crossover": "off"}, False),
        ({"Crossover": 0}, False),
        ({"Crossover": -1}, False),
        ({"crossover": "maybe"}, False),
    ],
)
def test_pyomo(options, crosses):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 3))
    m.total = pyo.Objective(expr=m.x[0] + m.x[1], sense=pyo.maximize)
    m.row = pyo.Constraint(expr=m.x[0] + m.x[1] <= 4)
    pyo.SolverFactory("prsplit", options={"presolve": False}).solve(m, options=options)
    assert sorted(x.value for x in m.x.values()) == (ENDS if crosses else pytest.approx([2, 2]))


@pytest.fixture
def model(tmp_path):
    prsplit.write(smoothing(40), tmp_path / "model.mps")
    return str(tmp_path / "model.mps")


def test_the_command(model, tmp_path, capfd):
    output = str(tmp_path / "out.csv")
    assert main(["solve", model, "--crossover", "--json", "--output", output]) == 0
    problem = prsplit.read(model)
    result = prsplit.read_solution(output, problem)
    assert_vertex(problem, result)
    assert json.loads(capfd.readouterr().out)["crossover_time"] == result.crossover_time > 0


def test_the_command_asks_for_highspy_before_it_reads_the_model(monkeypatch, capfd):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert main(["solve", "absent.mps", "--crossover"]) == 2
    assert "--crossover needs HiGHS: pip install 'prsplit[crossover]'" in capfd.readouterr().err


def test_the_benchmark_compares_two_ways_to_a_vertex(model, tmp_path):
    benchmark([str(tmp_path), "--crossover", "--out", str(tmp_path / "out.jsonl")])
    assert [(r.solver, r.verdict) for r in runner.load(tmp_path / "out.jsonl")] == [
        ("prsplit:crossover=True", "verified"),
        ("highs-ipm:run_crossover=on", "verified"),
    ]
