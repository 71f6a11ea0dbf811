"""Each acceleration does its part, and none changes the answer."""

import io

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp
from prsplit.lp import exact, linearized, screening
from prsplit.lp.sigma import SigmaRule

import prsplit
from benchmarks.generators import energy, transport
from prsplit import Problem
from prsplit.solver import as_lp
from tests.verifier import assert_optimal

LEVERS = ("presolve", "rescaling", "working_set", "factorization", "mixed_precision")
NONE = dict.fromkeys(LEVERS, False)


def smoothing(n=1500):
    """The nearest convex sequence to noisy data: second differences, so badly conditioned."""
    data = np.linspace(-1, 1, n) ** 2 + np.random.default_rng(0).normal(0, 0.1, n)
    bend = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return Problem(np.ones(2 * n), sp.hstack([bend, -bend]), -(bend @ data))


@pytest.fixture
def stages(monkeypatch):
    """The number of columns in each stage of the paper's step."""
    sizes, real = [], linearized.Stage
    monkeypatch.setattr(
        linearized, "Stage", lambda lp, *rest: sizes.append(lp.c.size) or real(lp, *rest)
    )
    return sizes


@pytest.mark.parametrize("method", ["repr", "redr", "hpr"])
@pytest.mark.parametrize("lever", LEVERS)
def test_each_alone_gives_the_same_answer(lever, method):
    problem = energy(3_000)
    result = prsplit.solve(problem, method=method, **NONE | {lever: True})
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(prsplit.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize("method", ["repr", "hpr"])
def test_rescaling_saves_iterations(method):
    problem = transport(20_000)
    rescaled = prsplit.solve(problem, method=method, **NONE | {"rescaling": True})
    assert_optimal(problem, rescaled)
    plain = prsplit.solve(problem, method=method, iteration_limit=2 * rescaled.iterations, **NONE)
    assert plain.status == "iteration_limit"


def test_the_working_set_shrinks(stages):
    problem = transport(20_000)
    assert_optimal(problem, prsplit.solve(problem, factorization=False))
    assert stages[-1] < stages[0] / 5


def test_lines_wrongly_left_out_come_back(stages, monkeypatch):
    monkeypatch.setattr(screening, "MARGIN", 1e-9)  # leaves out all that rests
    problem = transport(20_000)
    assert_optimal(problem, prsplit.solve(problem, factorization=False, iteration_limit=100_000))
    assert (np.diff(stages) > 0).any()


def test_a_fixed_sigma_runs_the_method_as_written(stages):
    prsplit.solve(transport(20_000), sigma=1, iteration_limit=3000)
    assert len(stages) == 1


@pytest.mark.parametrize("method", ["repr", "redr", "hpr"])
def test_the_exact_step_solves_what_the_papers_does_not(method):
    problem, log = smoothing(), io.StringIO()
    settings = {"method": method, "tol": 1e-6, "iteration_limit": 50_000}
    assert_optimal(problem, prsplit.solve(problem, log=log, **settings), 1e-6)
    assert "exact y-step" in log.getvalue()
    assert prsplit.solve(problem, factorization=False, **settings).status == "iteration_limit"


def test_a_resolve_goes_on_with_the_factorisation_or_drops_it_for_new_equations():
    problem, log = smoothing(), io.StringIO()
    solver = prsplit.Solver(problem, tol=1e-6, presolve=False, iteration_limit=100_000)
    solver.solve()
    solver.update(c=np.linspace(1, 1.01, problem.c.size))
    assert_optimal(solver.problem, solver.solve(log=log), 1e-6)
    assert "joins in" not in log.getvalue()
    solver.update(row_upper=np.where(np.arange(1498) < 5, problem.row_lower, np.inf))
    assert_optimal(solver.problem, solver.solve(), 1e-6)


@pytest.mark.parametrize("fault", ["zero pivot", "overflow"])
def test_a_factorisation_that_breaks_down_costs_only_its_lane(fault, monkeypatch):
    def spoilt(K, upper):
        return real(K * (0.0 if fault == "zero pivot" else 1e-30), upper=upper)

    problem, log, real = smoothing(200), io.StringIO(), qdldl.Solver
    expected = prsplit.solve(problem, factorization=False)
    monkeypatch.setattr(qdldl, "Solver", spoilt)
    result = prsplit.solve(problem, log=log)
    assert "broke down" in log.getvalue()
    assert_optimal(problem, result)
    np.testing.assert_allclose(result.x, expected.x, atol=1e-5)


def test_no_factorisation_where_it_would_fill():
    rng = np.random.default_rng(0)
    A = sp.random_array((4000, 8000), density=1e-3, rng=rng, format="csr")
    assert exact.exact_step_work(as_lp(Problem(np.ones(8000), A, 1))) is None
    assert exact.exact_step_work(as_lp(smoothing())) is not None


def test_a_large_crowded_matrix_is_refused_without_ordering_it(monkeypatch):
    ordered, real = [], exact.predict_fill
    monkeypatch.setattr(exact, "predict_fill", lambda K: ordered.append(K) or real(K))
    rng = np.random.default_rng(0)
    A = sp.random_array((10_000, 20_000), density=6e-4, rng=rng, format="csr")
    assert exact.exact_step_work(as_lp(Problem(np.ones(20_000), A, 1))) is None
    assert not ordered
    assert exact.exact_step_work(as_lp(smoothing(20_000))) is not None
    assert len(ordered) == 1


def test_sigma_follows_the_movement_unless_one_side_has_converged():
    rule = SigmaRule(1.0)
    assert rule.next(1.0, 9.0, 1.0) == pytest.approx(3)
    assert rule.next(1.0, 9.0, 1.0, steps=10_000) == pytest.approx(2)
    assert rule.next(1.0, 9.0, 1.0, imbalance=1e-9) < 1
    assert rule.next(1.0, 1.0, 0.0) > 1 > rule.next(1.0, 0.0, 1.0)
