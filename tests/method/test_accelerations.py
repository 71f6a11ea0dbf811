"""Each acceleration does its part, and none changes the answer."""

import io
import itertools

import numpy as np
import pytest

import prsplit
from benchmarks.generators import energy, transport
from prsplit.backends.cpu import CpuBackend
from prsplit.linsys.ldl import LDL
from prsplit.method.parameters import steering
from tests.models import smoothing
from tests.verifier import assert_optimal

LEVERS = ("presolve", "rescaling", "working_set", "factorization", "mixed_precision")
NONE = dict.fromkeys(LEVERS, False)


@pytest.fixture
def set_sizes(monkeypatch):
    """The number of columns of each LP that the paper's step iterates on."""

    def sweeper(backend, *arguments, **named):
        sizes.append(np.count_nonzero(backend.columns.numbers()))
        return real(backend, *arguments, **named)

    sizes, real = [], CpuBackend.sweeper
    monkeypatch.setattr(CpuBackend, "sweeper", sweeper)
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


def test_the_working_set_shrinks(set_sizes):
    problem = transport(20_000)
    assert_optimal(problem, prsplit.solve(problem, factorization=False))
    assert set_sizes[-1] < set_sizes[0] / 5


def test_columns_wrongly_left_out_come_back(monkeypatch):
    def submatrix(backend, rows, columns, clock):
        chosen.append(columns.copy())
        return real(backend, rows, columns, clock)

    chosen, real = [], CpuBackend.submatrix
    monkeypatch.setattr(CpuBackend, "submatrix", submatrix)
    monkeypatch.setattr(steering, "REACH_MARGIN", 1e-9)  # leaves out all that rests
    problem = transport(20_000)
    assert_optimal(problem, prsplit.solve(problem, factorization=False, iteration_limit=100_000))
    assert any((later & ~earlier).any() for earlier, later in itertools.pairwise(chosen))


def test_a_fixed_sigma_runs_the_method_as_written(set_sizes):
    prsplit.solve(transport(20_000), sigma=1, iteration_limit=3000)
    assert len(set_sizes) == 1


@pytest.mark.parametrize("method", ["repr", "redr", "hpr"])
def test_the_factorised_step_solves_what_the_papers_does_not(method):
    problem, log = smoothing(), io.StringIO()
    settings = {"method": method, "tol": 1e-6, "iteration_limit": 50_000}
    assert_optimal(problem, prsplit.solve(problem, log=log, **settings), 1e-6)
    assert "joins in" in log.getvalue()
    assert prsplit.solve(problem, factorization=False, **settings).status == "iteration_limit"


def test_a_resolve_goes_on_with_the_factorisation_also_for_new_equations():
    problem, log = smoothing(), io.StringIO()
    solver = prsplit.Solver(problem, tol=1e-6, presolve=False, iteration_limit=100_000)
    solver.solve()
    solver.update(c=np.linspace(1, 1.01, problem.c.size))
    assert_optimal(solver.problem, solver.solve(log=log), 1e-6)
    assert "joins in" not in log.getvalue()
    solver.update(row_upper=np.where(np.arange(1498) < 5, problem.row_lower, np.inf))
    assert_optimal(solver.problem, solver.solve(), 1e-6)


@pytest.mark.parametrize("pivots", [np.nan, 1e30])
def test_a_factorisation_that_breaks_down_costs_only_its_own_step(pivots, monkeypatch):
    def spoilt(self, *arguments):
        diagonal = real(self, *arguments)
        self.arrays.inverse_pivot[:] *= pivots
        return diagonal

    problem, log, real = smoothing(200), io.StringIO(), LDL.factor
    expected = prsplit.solve(problem, factorization=False)
    monkeypatch.setattr(LDL, "factor", spoilt)
    result = prsplit.solve(problem, log=log)
    assert "broke down" in log.getvalue()
    assert_optimal(problem, result)
    np.testing.assert_allclose(result.x, expected.x, atol=1e-5)


def test_a_limit_just_after_a_new_working_set_returns_the_point_of_the_last_check(set_sizes):
    def note_last_check_of_a_set(progress):
        last_checks[len(set_sizes)] = progress.iteration

    problem, last_checks = transport(20_000), {}
    prsplit.solve(problem, factorization=False, callback=note_last_check_of_a_set)
    limit = last_checks[1]
    limited = prsplit.solve(problem, factorization=False, iteration_limit=limit)
    stopped = prsplit.solve(problem, factorization=False, callback=lambda p: p.iteration == limit)
    assert (limited.status, stopped.status) == ("iteration_limit", "interrupted")
    np.testing.assert_equal([limited.x, limited.y, limited.z], [stopped.x, stopped.y, stopped.z])
