"""Quadratic objectives through CVXPY, against Clarabel."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import cvxpy_prsplit  # noqa: F401 (it registers the solver)
import prsplit
from tests.plugins.spies import watch

RNG = np.random.default_rng(0)
F, B = RNG.standard_normal((12, 8)), RNG.standard_normal(12)


def assert_as_clarabel(problem):
    def answer(**options):
        value = problem.solve(**options)
        duals = (np.ravel(constraint.dual_value) for constraint in problem.constraints)
        return np.hstack([value, *(v.value for v in problem.variables()), *duals])

    tight = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-11)
    assert_allclose(answer(solver="PRSPLIT"), answer(solver="CLARABEL", **tight), atol=1e-5)


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: cp.Minimize(cp.sum_squares(F @ x - B) + cp.norm1(x)),
        lambda x: cp.Maximize(3 + B[:8] @ x - cp.quad_form(x, F.T @ F)),
        lambda x: cp.Minimize(cp.sum(cp.huber(F @ x - B)) + cp.quad_over_lin(x, 2)),
    ],
)
def test_values_and_duals(objective):
    x = cp.Variable(8, bounds=[-0.1, 1])
    assert_as_clarabel(cp.Problem(objective(x), [cp.sum(x) == 1, x[:4] <= 0.2]))


def test_q_is_handed_over_as_it_is(monkeypatch):
    calls, x = watch(monkeypatch), cp.Variable(8)
    cp.Problem(cp.Minimize(cp.quad_form(x, F.T @ F) + cp.sum(x))).solve(solver="PRSPLIT")
    assert_allclose(calls[0][0].problem.Q.toarray(), 2 * F.T @ F)


def test_one_solver_follows_q_as_it_changes_its_pattern_and_vanishes(monkeypatch):
    calls = watch(monkeypatch)
    x, P = cp.Variable(8, bounds=[-1, 1]), cp.Parameter((8, 8), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) + B[:8] @ x), [cp.sum(x) == 0.5])
    twin = cp.Problem(problem.objective, problem.constraints)  # which keeps its own compilation
    for P.value in (F.T @ F, 2 * F.T @ F, np.eye(8), np.zeros((8, 8)), F.T @ F):
        assert problem.solve(solver="PRSPLIT") == pytest.approx(twin.solve(solver="CLARABEL"))
    assert len({id(solver) for solver, _ in calls}) == 1


@pytest.mark.parametrize(
    "P", [[[1, 2], [2, 1]], [[1e9, 0], [0, -1]], [[1, 0], [0, -1e-9]], [[1e-8, 0], [0, -1e-8]]]
)
@pytest.mark.parametrize(
    "objective",
    [
        lambda x, P: cp.Minimize(cp.quad_form(x, cp.psd_wrap(P))),
        lambda x, P: cp.Maximize(-cp.quad_form(x, P, assume_PSD=True)),
    ],
)
def test_a_saddle_is_refused(P, objective):
    x = cp.Variable(2, bounds=[-1, 1])
    with pytest.raises(prsplit.Error, match="not convex"):
        cp.Problem(objective(x, np.array(P, float))).solve(solver="PRSPLIT")


TURN = np.linalg.qr(F[:3, :3])[0]


@pytest.mark.filterwarnings("ignore:Q is slightly indefinite")
@pytest.mark.parametrize("weight", [1, 1e9])
@pytest.mark.parametrize("turn", [np.eye(3), TURN])
@pytest.mark.parametrize("values", [[1e-4, 1e-4, -1e-11], [1e-9, 1e-9, -5e-11], [0, 0, -1e-11]])
def test_what_cvxpy_accepts_as_convex_is_solved(values, turn, weight):
    x, y, P = cp.Variable(3), cp.Variable(2), turn * values @ turn.T
    weighted, small = weight * cp.quad_form(x, (P + P.T) / 2), cp.psd_wrap(np.eye(2) + 1)
    rows = [turn.T[:2] @ x >= 1, turn.T[2] @ x == 0]
    problem = cp.Problem(cp.Minimize(weighted + cp.quad_form(y - 3, small)), rows)
    least = pytest.approx(weight * sum(values[:2]), rel=1e-6, abs=1e-7)
    assert problem.solve(solver="PRSPLIT") == least
    assert_allclose(y.value, 3, atol=1e-3)
    assert pickle.loads(pickle.dumps(problem)).solve(solver="PRSPLIT") == least


def test_a_parameter_may_become_nearly_semidefinite():
    x, P = cp.Variable(2, bounds=[1, 2]), cp.Parameter((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P)))
    for P.value in np.diag([1, 0.0]), np.diag([1, -5e-9]):
        assert problem.solve(solver="PRSPLIT") == pytest.approx(1)
