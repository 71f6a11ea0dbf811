"""The linopy plugin. `make test-versions` also runs this under the oldest linopy."""

import pickle

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import linopy_prsplit  # noqa: F401
import prsplit
from _prsplit_plugins.versions import numbers
from tests.plugins.spies import watch

HOURS = pd.RangeIndex(3, name="hour")


def hourly(*values):
    return xr.DataArray(list(values), [HOURS])


def near(*values):
    return approx(np.array(values), abs=1e-6, nan_ok=True)


def dispatch(sign=1, **more):
    """Coal is masked in hour 1, and its cap in hour 2. `sign=-1` maximises the negated cost."""
    m = linopy.Model(**more)
    coal = m.add_variables(0, coords=[HOURS], name="coal", mask=hourly(True, False, True))
    gas = m.add_variables(0, 9, coords=[HOURS], name="gas")
    export = m.add_variables(name="export")
    m.add_variables(2, 2, name="unused")
    m.add_constraints((1 * coal).fillna(0) + gas >= hourly(5, 4, 1), name="demand")
    m.add_constraints(1 * coal <= 3, name="cap", mask=hourly(True, False, False))
    m.add_constraints(2 * export == 4, name="contract")
    cost = 2 * coal.sum() + 7 * gas.sum() - 3 * export
    m.add_objective(sign * cost, sense="min" if sign == 1 else "max")
    return m


def solve(m, **keywords):
    return m.solve("prsplit", **{"log_to_console": False} | keywords)


def assert_solved(m, sign=1):
    assert (m.status, m.termination_condition) == ("ok", "optimal")
    assert m.objective.value == approx(sign * 44)
    assert m.variables["coal"].solution.values == near(3, np.nan, 1)
    assert m.variables["gas"].solution.values == near(2, 4, 0)
    assert [m.variables[name].solution.item() for name in ("export", "unused")] == near(2, 2)
    assert sign * m.constraints["demand"].dual.values == near(7, 7, 2)
    assert sign * m.constraints["cap"].dual.values == near(-5, np.nan, np.nan)
    assert sign * m.constraints["contract"].dual.item() == approx(-1.5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("io_api", [None, "direct", "mps"])
def test_values_and_duals_with_no_file(sign, io_api, tmp_path, monkeypatch):
    monkeypatch.delattr(linopy.Model, "to_file")
    solve(m := dispatch(sign, solver_dir=tmp_path), io_api=io_api)
    assert_solved(m, sign)
    assert not list(tmp_path.iterdir())


def test_highs_gives_those_signs_too():
    (m := dispatch(-1)).solve("highs", log_to_console=False)
    assert_solved(m, -1)


def test_frozen_constraints():
    solve(m := dispatch(freeze_constraints=True))
    assert_solved(m)


def test_crossover():
    solve(m := dispatch(), crossover=True)
    assert_solved(m)
    assert m.solver.result.basis is not None


@pytest.mark.skipif(numbers(linopy.__version__) < (0, 10), reason="linopy 0.10 brought scaling")
def test_a_scaled_model_is_answered_in_the_users_units():
    m = linopy.Model()
    x = m.add_variables(0, name="x", scaling=10)
    m.add_constraints(2 * x >= 6, name="need", scaling=0.01)
    m.add_objective(5 * x, scaling=1000)
    solve(m)
    answer = [m.objective.value, x.solution.item(), m.constraints["need"].dual.item()]
    assert answer == near(15, 3, 2.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_quadratic_objective_with_cross_terms_and_a_masked_variable(sign):
    m = linopy.Model()
    x = m.add_variables(coords=[HOURS], name="x", mask=hourly(False, True, True))
    a, b = x.sel(hour=1, drop=True), x.sel(hour=2, drop=True)
    m.add_constraints(a + b >= 8, name="need")
    m.add_objective(sign * (a * a + a * b + 2 * b * b - 4 * a), sense="min" if sign == 1 else "max")
    assert solve(m) == ("ok", "optimal")
    # The gradient (2a + b − 4, a + 4b) equals the price in both entries.
    assert x.solution.values == near(np.nan, 7, 1)
    assert m.constraints["need"].dual.item() == approx(sign * 11)
    assert m.objective.value == approx(sign * 30)


def test_a_nonconvex_objective_is_refused_by_name():
    m = dispatch()
    export = m.variables["export"]
    m.add_objective(-1 * export * export, overwrite=True)
    with pytest.raises(prsplit.Error, match=r"convex.*'export'"):
        solve(m)


def test_a_model_without_constraints():
    m = linopy.Model()
    m.add_objective(m.add_variables(1, 2, name="x") * 3, sense="max")
    assert (solve(m), m.objective.value) == (("ok", "optimal"), 6)


def test_rows_that_linopy_drops_shift_no_dual_and_a_violated_one_is_reported(caplog):
    m = linopy.Model()
    x = m.add_variables(0, coords=[HOURS], name="x")
    m.add_constraints(hourly(0, 0, 1) * x >= hourly(-1, 1, 2), name="need")
    m.add_objective(3 * x.sum())
    assert m.matrices.clabels.size == 3  # which linopy remembers
    solve(m)
    assert m.constraints["need"].dual.values == near(np.nan, np.nan, 3)
    [warning] = [r.getMessage() for r in caplog.records if r.name == "linopy.prsplit"]
    assert "dropped 'need[1]'" in warning


@pytest.mark.parametrize("explicit_coordinate_names", [False, True])
def test_an_infeasible_model_names_its_conflict(explicit_coordinate_names):
    solve(m := dispatch())
    m.add_constraints(m.variables["gas"].sel(hour=1) <= 3, name="row 99")
    outcome = solve(m, explicit_coordinate_names=explicit_coordinate_names)
    assert outcome == ("warning", "infeasible")
    assert "row 'demand[1]'" in m.solver.status.legacy_status
    assert "row 'row 99" in m.solver.status.legacy_status
    assert np.isnan(m.objective.value)


def test_bad_data_are_named():
    m = dispatch()
    m.add_variables(hourly(0, np.nan, 0), name="wind")
    with pytest.raises(prsplit.Error, match=r"'wind\[1\]'"):
        solve(m)


ENDINGS = {
    "optimal": ("ok", "optimal"),
    "infeasible": ("warning", "infeasible"),
    "unbounded": ("warning", "unbounded"),
    "infeasible_or_unbounded": ("warning", "infeasible_or_unbounded"),
    "time_limit": ("ok", "time_limit"),
    "iteration_limit": ("ok", "iteration_limit"),
    "interrupted": ("aborted", "user_interrupt"),
    "stalled": ("warning", "other"),
    "numerical_error": ("error", "internal_solver_error"),
}


@pytest.mark.parametrize("status", prsplit.Status)
def test_each_status_in_linopys_words(status, monkeypatch, caplog):
    watch(monkeypatch, status)
    assert solve(m := dispatch()) == ENDINGS[status]
    assert ("solution" in m.variables["gas"].data) == (m.status == "ok")
    assert ("may be infeasible" in caplog.text) == status.endswith("limit")


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ({"binary": True}, "are integer: 'on'"),
        ({"integer": True}, "are integer: 'on'"),
        ({"semi_continuous": True, "lower": 1, "upper": 2}, "semi-continuous"),
    ],
)
def test_discrete_variables_are_refused(kind, message, tmp_path):
    m = dispatch(solver_dir=tmp_path)
    m.add_variables(name="on", **kind)
    with pytest.raises(ValueError, match=message):
        solve(m)
    assert not list(tmp_path.iterdir())


def test_the_relaxation_is_solved_when_it_is_asked_for():
    m = dispatch()
    m.add_constraints(2 * m.add_variables(name="on", binary=True) == 1)
    m.variables.relax()
    solve(m)
    assert m.variables["on"].solution.item() == approx(0.5)


@pytest.mark.parametrize(("reformulate", "message"), [(False, "SOS"), (True, "are integer")])
def test_special_ordered_sets_are_refused(reformulate, message):
    m = dispatch()
    m.add_sos_constraints(m.variables["gas"], sos_type=1, sos_dim="hour")
    with pytest.raises(ValueError, match=message):
        solve(m, reformulate_sos=reformulate)


def test_keywords_arrive_as_settings_and_there_is_no_limit_unasked(monkeypatch):
    calls = watch(monkeypatch)
    solve(dispatch(), tol=1e-5, time_limit=7)
    solve(dispatch())
    common = {"verbose": False, "log": None}
    expected = [common | {"tol": 1e-5, "time_limit": 7}, common | {"time_limit": None}]
    assert [settings for _, settings in calls] == expected


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"run_crossover": "on"}, "did you mean 'crossover'"), ({"env": {"tol": 1}}, "env")],
)
def test_a_wrong_option_is_an_error(keywords, message):
    with pytest.raises(ValueError, match=message):
        solve(dispatch(), **keywords)


def test_the_log(capsys, tmp_path):
    solve(dispatch(), log_fn=tmp_path / "solve.log")
    assert "optimal" in (tmp_path / "solve.log").read_text()
    assert capsys.readouterr().out == ""
    dispatch().solve("prsplit")
    assert "optimal" in capsys.readouterr().out


def test_a_basis_file_is_a_warm_start(tmp_path):
    solve(cold := dispatch(), basis_fn=tmp_path / "start.bas", presolve=False)
    solve(warm := dispatch(), warmstart_fn=tmp_path / "start.bas", presolve=False)
    assert warm.solver.result.iterations == 0 < cold.solver.result.iterations


@pytest.mark.parametrize("names", [False, True])
def test_files_are_kept_on_request(tmp_path, names):
    solve(dispatch(solver_dir=tmp_path), keep_files=True, explicit_coordinate_names=names)
    [model], [solution] = tmp_path.glob("*.lp"), tmp_path.glob("*.sol")
    assert ("coal" in model.read_text()) == ("demand" in model.read_text()) == names
    assert prsplit.solve(prsplit.read(model)).objective == approx(44)
    assert prsplit.read_solution(solution).objective == approx(44)


def test_a_solved_model_can_be_pickled():
    solve(m := dispatch())
    assert_solved(pickle.loads(pickle.dumps(m)))


def test_it_is_listed_last_so_the_default_stays():
    assert list(linopy.available_solvers).index("prsplit") == len(linopy.available_solvers) - 1
    assert "prsplit" in linopy.solvers.quadratic_solvers
    (m := dispatch()).solve(log_to_console=False)
    assert m.solver_name != "prsplit"
