"""The solver of pyomo.environ.SolverFactory, and `pyomo solve`."""

import json
import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import prsplit
import pyomo_prsplit  # noqa: F401
from tests.plugins.spies import watch
from tests.pyomo_prsplit import models
from tests.pyomo_prsplit.models import covering, infeasible, near, production


def solve(model, **keywords):
    return pyo.SolverFactory("prsplit").solve(model, **keywords)


def answer(m):
    return [m.x.value, m.y.value, m.dual.get(m.shop), m.rc.get(m.w), m.slack.get(m.most)]


ANSWER = near([2, 6, 1.5, -2, 2])


def test_the_solution_is_loaded_and_recorded():
    m = production()
    results = solve(m, keepfiles=True, symbolic_solver_labels=True, suffixes=["dual"])
    pyo.assert_optimal_termination(results)
    assert answer(m) == ANSWER
    assert [results.problem.lower_bound, results.problem.upper_bound] == near([43, 43])
    assert (results.problem.number_of_constraints, results.problem.number_of_variables) == (5, 3)
    m.x.value = 0
    m.solutions.select(0)
    assert answer(m) == answer(m.clone()) == ANSWER
    assert pickle.loads(pickle.dumps(results)).solver.name == "prsplit"


def test_loading_can_wait():
    m = production()
    results = solve(m, load_solutions=False)
    assert answer(m) == [None] * 5
    m.solutions.load_from(results)
    assert answer(m) == ANSWER


def test_loading_can_wait_without_an_objective():
    m = production()
    del m.profit
    m.solutions.load_from(solve(m, load_solutions=False))
    assert pyo.value(m.hours.body) == near(18)


def test_suffixes_by_keyword():
    m = production()
    del m.dual
    results = solve(m, suffixes=["dual"])
    m.solutions.store_to(results)
    assert results.solution(0).constraint["shop"]["Dual"] == near(1.5)
    with pytest.raises(ValueError, match="no suffix 'basis'"):
        solve(m, suffixes=["basis"])


ENDINGS = {
    "optimal": ("ok", "optimal", True),
    "infeasible": ("warning", "infeasible", False),
    "unbounded": ("warning", "unbounded", False),
    "infeasible_or_unbounded": ("warning", "infeasibleOrUnbounded", False),
    "time_limit": ("aborted", "maxTimeLimit", True),
    "iteration_limit": ("aborted", "maxIterations", True),
    "interrupted": ("aborted", "resourceInterrupt", True),
    "stalled": ("warning", "minStepLength", True),
    "numerical_error": ("error", "error", False),
}


@pytest.mark.parametrize("status", prsplit.Status)
def test_every_status(status, monkeypatch, caplog):
    watch(monkeypatch, status)
    m = production()
    solver = solve(m).solver
    assert (solver.status, solver.termination_condition, m.x.value is not None) == ENDINGS[status]
    assert (f"prsplit ended with {status}" in caplog.text) == (status != "optimal")


def test_the_message_names_components_without_a_log():
    assert "row 'too_much'" in solve(infeasible()).solver.message
    m = production()
    m.y.ub = -1
    assert "column 'y'" in solve(m).solver.message


def test_tee_names_the_constraints_of_an_infeasible_model(capsys, tmp_path):
    results = solve(infeasible(), tee=True, logfile=str(tmp_path / "log"))
    assert "too_much" in results.solver.message
    assert "too_much" in capsys.readouterr().out
    assert "too_much" in (tmp_path / "log").read_text("utf-8")


def test_keywords_hold_for_one_call_and_options_for_all(monkeypatch, capsys):
    calls = watch(monkeypatch)
    m, solver = covering(), pyo.SolverFactory("prsplit", options={"tol": 1e-5})
    solver.options["threads"] = 1
    solver.set_options("method=hpr presolve=false")
    stopped = solver.solve(m, timelimit=0, tee=True, options={"tol": 1e-7}, options_string="rho=2")
    assert stopped.solver.termination_condition == "maxTimeLimit"
    capsys.readouterr()
    pyo.assert_optimal_termination(solver.solve(m))
    assert capsys.readouterr().out == ""
    first, second = ({k: v for k, v in settings.items() if k != "log"} for _, settings in calls)
    assert second == {"tol": 1e-5, "threads": 1, "method": "hpr", "presolve": False}
    assert first == second | {"tol": 1e-7, "rho": 2, "time_limit": 0}


def test_a_callback_is_passed_on():
    results = solve(covering(), options={"callback": lambda progress: True})
    assert results.solver.termination_condition == "resourceInterrupt"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 1e-6}, "did you mean 'tol'"),
        ("tol=tight", "tol must be a number"),
        ("tol 1e-6", "name=value, not 'tol'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve(production(), options=options)


def test_the_pyomo_command(tmp_path):
    with open(models.__file__, encoding="utf-8") as source:
        lines = [source.read(), "model = production()", "del model.rc"]
    (tmp_path / "model.py").write_text("\n".join([*lines, "model.unused = pyo.Var(bounds=(1, 2))"]))
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", "--solver=prsplit"]
    command += ["--solver-options=tol=1e-9 method=HPR", "--solver-suffix=rc", "--stream-solver"]
    command += ["--summary", "--json", "model.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Number of solutions: 1" in done.stdout
    assert "hpr" in done.stdout.lower()
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Objective"]["profit"]["Value"] == near(43)
    assert solution["Variable"]["w"]["Rc"] == near(-2)
    assert solution["Variable"]["unused"]["Value"] == 1
    assert solution["Constraint"]["shop"]["Dual"] == near(1.5)


def test_crossed_bounds_count_where_a_variable_has_only_zero_coefficients():
    model = pyo.ConcreteModel()
    model.idle, model.x = pyo.Var(bounds=(1, 0)), pyo.Var(bounds=(0, 5))
    model.row = pyo.Constraint(expr=0 * model.idle + model.x >= 1)
    model.cost = pyo.Objective(expr=model.x)
    results = pyo.SolverFactory("prsplit").solve(model)
    assert str(results.solver.termination_condition) == "infeasible"
    assert "idle" in results.solver.termination_message
