"""The PuLP plugin. `make test-versions` also runs this under other versions, PuLP 4 among them."""

import copy
import dataclasses
import math

import numpy as np
import pulp
import pytest
from pytest import approx

import prsplit
import pulp_prsplit  # noqa: F401
from pulp_prsplit.supported import IS_PULP_3
from tests.plugins.spies import watch

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def variable(lp, name, lower=None, upper=None, **more):
    make = getattr(lp, "add_variable", pulp.LpVariable)
    return make(name, lower, upper, **more)


def rows(lp):
    return lp.constraints() if callable(lp.constraints) else list(lp.constraints.values())


def solver(**arguments):
    return pulp.getSolver("PRSPLIT", **{"msg": False} | arguments)


def solve(lp, **arguments):
    """The status's number, which both versions share for the four verdicts."""
    outcome = lp.solve(solver(**arguments))
    return outcome if IS_PULP_3 else outcome.status


def worked(sense=pulp.LpMinimize):
    """An active and a slack row of each direction, an equation, and columns at both bounds."""
    lp = pulp.LpProblem("worked", sense)
    a, b, c = variable(lp, "a", 0, 4), variable(lp, "b", -1, 1), variable(lp, "c")
    d, e = variable(lp, "d", None, 9), variable(lp, "e", 0, 2)
    lp += sense * (a + 4 * b + 9 * c - 2 * d - 3 * e + 10)
    lp += a + b <= 5, "spare"
    lp += a + c >= 9.5, "need"
    lp += c - b == 7, "link"
    lp += 2 * d + 1 <= 7, "cap"
    lp += d + e >= 1
    return lp, [a, b, c, d, e]


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
@pytest.mark.parametrize("crossover", [False, True])
def test_values_prices_and_slacks_have_cbcs_signs(sense, crossover):
    lp, x = worked(sense)
    assert solve(lp, crossover=crossover) == 1
    assert pulp.value(lp.objective) == approx(sense * 51.5)
    assert [v.varValue for v in x] == approx([3.5, -1, 6, 3, 2], abs=1e-6)
    assert [sense * v.dj for v in x] == approx([0, 12, 0, 0, -3], abs=1e-6)
    assert [sense * row.pi for row in rows(lp)] == approx([0, 1, 8, -1, 0], abs=1e-6)
    assert [row.slack for row in rows(lp)] == approx([2.5, 0, 0, 0, -4], abs=1e-6)
    result = lp.solverModel.result
    assert result.objective == approx(sense * 51.5)
    assert (result.basis is not None) == crossover


def test_a_problem_without_an_objective_or_without_rows():
    lp = pulp.LpProblem("feasibility")
    x = variable(lp, "x")
    lp += 2 * x == 3
    assert (solve(lp), x.varValue, lp.objective) == (1, approx(1.5), None)
    lp = pulp.LpProblem("bounds", pulp.LpMaximize)
    lp += (x := variable(lp, "x", 1, 2)) + 1
    assert (solve(lp), x.varValue, x.dj) == (1, 2, 1)


def test_a_row_without_terms_counts():
    lp, x = worked()
    lp += 0 * x[0] >= 1, "impossible"
    assert solve(lp) == -1
    assert "'impossible'" in lp.solverModel.result.message


def test_no_answer_is_left_from_an_earlier_solve():
    lp, x = worked()
    solve(lp)
    lp += x[0] + x[4] >= 7, "too_much"
    assert solve(lp) == -1
    assert "'too_much'" in lp.solverModel.result.message
    left = [x[0].varValue, x[1].dj, rows(lp)[1].pi, rows(lp)[0].slack]
    assert all(value is None if IS_PULP_3 else math.isnan(value) for value in left)


def test_unbounded():
    lp = pulp.LpProblem("ray", pulp.LpMaximize)
    x, y = variable(lp, "x", 0), variable(lp, "y", 0)
    lp += x + y
    lp += x - y <= 1
    assert (solve(lp), x.varValue) == (-2, None)


ENDINGS = {
    "optimal": ("Optimal", "Optimal Solution Found", "Optimal"),
    "infeasible": ("Infeasible", "No Solution Exists", "Infeasible"),
    "unbounded": ("Unbounded", "Solution is Unbounded", "Unbounded"),
    "infeasible_or_unbounded": ("Undefined", "No Solution Found", "Undefined"),
    "time_limit": ("Not Solved", "No Solution Found", "TimeLimit"),
    "iteration_limit": ("Not Solved", "No Solution Found", "IterationLimit"),
    "interrupted": ("Not Solved", "No Solution Found", "Interrupted"),
    "stalled": ("Not Solved", "No Solution Found", "NotSolved"),
    "numerical_error": ("Not Solved", "No Solution Found", "NumericalError"),
}


@pytest.mark.parametrize("status", prsplit.Status)
def test_each_status_in_pulps_words(status, monkeypatch):
    watch(monkeypatch, status)
    lp, x = worked()
    outcome = lp.solve(solver())
    if IS_PULP_3:
        assert outcome == lp.status
        assert (pulp.LpStatus[lp.status], pulp.LpSolution[lp.sol_status]) == ENDINGS[status][:2]
    else:
        assert outcome.status.name == ENDINGS[status][2]
        assert outcome.has_solution == (status == "optimal")
        assert outcome.objective == (approx(51.5) if status == "optimal" else None)
    has_a_point = status in ("optimal", "time_limit", "iteration_limit", "interrupted", "stalled")
    assert (x[0].varValue is not None) == has_a_point


@pytest.mark.parametrize("category", ["Integer", "Binary"])
def test_integers_are_refused_unless_the_relaxation_is_asked_for(category):
    lp, _ = worked()
    lp += 2 * (n := variable(lp, "trucks", 0, 1, cat=category)) == 1
    with pytest.raises(pulp.PulpSolverError, match=r"'trucks' is integer.*mip=False"):
        solve(lp)
    assert (solve(lp, mip=False), n.varValue) == (1, approx(0.5))


@pytest.mark.parametrize("kind", [1, 2])
def test_special_ordered_sets_are_refused(kind):
    lp, x = worked()
    if IS_PULP_3:
        getattr(lp, f"sos{kind}")["set"] = {x[0]: 1, x[4]: 2}
    else:
        members = [(x[0]._var, 1.0), (x[4]._var, 2.0)]
        lp._model.add_sos_group(getattr(pulp._rustcore.SosKind, f"Sos{kind}"), "set", members)
    with pytest.raises(pulp.PulpSolverError, match="special ordered sets"):
        solve(lp, mip=False)


def test_arguments_arrive_as_settings(monkeypatch):
    calls, (lp, _) = watch(monkeypatch), worked()
    given = solver(timeLimit=7, threads=1, gapRel=0.01, options=["tol 1e-5", "presolve=false"])
    expected = {"verbose": False, "log": None, "time_limit": 7, "threads": 1}
    expected |= {"tol": 1e-5, "presolve": False}
    for each in (given, given.copy(), pulp.getSolverFromDict(given.toDict())):
        lp.solve(each, method="hpr")
        assert calls.pop()[1] == expected | {"method": "hpr"}
    for automatic in {}, {"threads": 0}, {"options": ["threads 0"]}:
        lp.solve(solver(**automatic))
        assert calls.pop()[1] == {"verbose": False, "log": None, "time_limit": None}


def test_a_time_limit_of_zero_is_a_limit():
    lp, _ = worked()
    assert solve(lp, timeLimit=0, presolve=False) != 1
    assert lp.solverModel.result.status == "time_limit"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"tolerance": 1e-3}, "did you mean 'tol'"), ({"options": ["barrier"]}, "name=value")],
)
def test_a_wrong_option_is_an_error(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(worked()[0], **arguments)


def test_the_log(capsys, tmp_path):
    solve(worked()[0], logPath=tmp_path / "solve.log")
    assert "optimal" in (tmp_path / "solve.log").read_text()
    assert capsys.readouterr().out == ""
    worked()[0].solve(pulp.getSolver("PRSPLIT"))
    assert "optimal" in capsys.readouterr().out


def test_a_second_solve_goes_on_from_the_first_and_sees_changes():
    lp, x = worked()
    solve(lp, presolve=False)
    solve(lp, presolve=False)
    assert lp.solverModel.result.iterations == 0
    solve(lp, presolve=False, warmStart=False)
    assert lp.solverModel.result.iterations > 0
    x[4].upBound = 3
    assert (solve(lp), pulp.value(lp.objective)) == (1, approx(48.5))


def test_warm_start_takes_the_initial_values(monkeypatch):
    calls, (lp, x) = watch(monkeypatch), worked()
    x[3].setInitialValue(2.5)
    solve(lp, warmStart=True)
    [(used, settings)] = calls
    start = dict(zip(used.problem.column_names, settings["warm_start"][0], strict=True))
    assert start == {"a": 0, "b": 0, "c": 0, "d": 2.5, "e": 0}


def test_it_is_listed_but_is_not_the_default():
    assert pulp.listSolvers(onlyAvailable=True).count("PRSPLIT") == 1
    assert getattr(pulp.LpSolverDefault, "name", None) != "PRSPLIT"


def test_a_private_name_that_has_moved_gives_the_versions(monkeypatch):
    lp, _ = worked()
    if IS_PULP_3:
        del lp._variables
    else:
        monkeypatch.delattr(pulp._rustcore.Model, "list_variables_by_ids")
    with pytest.raises(pulp.PulpSolverError, match=r"works with PuLP 3\.0 to 4\.x"):
        solve(lp)


if IS_PULP_3:

    def test_columns_added_to_rows_and_variables_in_no_row():
        lp = pulp.LpProblem("columnwise")
        cost, need = pulp.LpConstraintVar("cost"), pulp.LpConstraintVar("need", 1, 6)
        lp.setObjective(cost)
        lp += need
        x = pulp.LpVariable("x", 0, None, e=3 * cost + 2 * need)
        lp.addVariable(idle := pulp.LpVariable("idle", 1, 1))
        assert (solve(lp), x.varValue, idle.varValue) == (1, approx(3), 1)

    def test_a_copy_elsewhere_in_memory_gives_the_same_bits():
        lp, _ = worked()
        twin = copy.deepcopy(lp)
        twin.variables()  # which sorts them
        for each in (lp, twin):
            solve(each, presolve=False)
        assert np.array_equal(lp.solverModel.result.x, twin.solverModel.result.x)
        assert solve(copy.deepcopy(lp)) == 1

else:

    def test_the_statistics_are_those_that_pulp_would_build():
        lp, _ = worked()
        variable(lp, "idle")
        ours = lp.solve(given := solver(tol=1e-7))
        built = given.buildStats(lp, ours.status, True, start=(0, 0))
        assert ours == dataclasses.replace(built, time=ours.time, cpu_time=ours.cpu_time)
