"""A projection on a large semidefinite cone takes seconds, which a time limit must allow for."""

import numpy as np
import pytest
import scipy.sparse as sp

import prsplit
from benchmarks.verifier.cones import nearest
from prsplit import Cones, Problem
from prsplit.backends.cpu.cones import product
from prsplit.cones.semidefinite import Semidefinite
from prsplit.method.factorized import plan
from prsplit.method.step import Step
from prsplit.runtime.clock import Clock
from tests.verifier import assert_reported_truly


def dominating(order):
    """The diagonal matrix of least trace that exceeds a given one."""
    j, i = np.triu_indices(order)
    A = sp.eye_array(i.size, format="csr")[:, i == j]
    apex = np.random.default_rng(0).normal(size=i.size)
    return Problem(np.ones(order), A, apex, lower=-np.inf, cones=Cones(semidefinite=[order]))


def expire_in(owner, name, monkeypatch):
    """Time stands still until that function is called, and is then up. Gives the list of calls."""
    function, calls = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: calls.append(name) or function(*given))
    monkeypatch.setattr(Clock, "elapsed", lambda clock: 1e6 * len(calls))
    return calls


def test_the_distance_from_large_cones_among_others_is_the_verifiers():
    cones = Cones(second_order=[3], semidefinite=[100, 4, 101], exponential=1)
    size = 3 + 5050 + 10 + 5151 + 3
    random = np.random.default_rng(0)
    place, v = random.permutation(size + 2), random.normal(size=size + 2)
    K = product.HostCone(cones, place, size + 2)
    expected = v.copy()
    expected[place[2:]] -= nearest(cones, v[place[2:]])
    np.testing.assert_allclose(K.sums(K.misses(v) ** 2), K.sums(expected**2), 1e-9, 1e-12)
    v[place[10]] = np.nan
    assert np.isnan(K.misses(v)[place[10]])


@pytest.mark.parametrize(("limit", "projections"), [("time_limit", 0), ("iteration_limit", 1)])
def test_after_a_stop_only_the_prices_are_projected(limit, projections, monkeypatch):
    project, given = product.Projector.project, []
    monkeypatch.setattr(
        product.Projector,
        "project",
        lambda self, v, dual=False: given.append(v.any()) or project(self, v, dual),
    )
    settings = {limit: projections, "factorization": False, "callback": lambda _: given.clear()}
    monkeypatch.setattr("prsplit.method.termination.optimum.ConicOptimum.verdict", lambda *_: None)
    result = prsplit.solve(problem := dominating(100), **settings)
    assert (result.status, sum(given)) == (limit, projections)
    assert_reported_truly(problem, result)


def test_a_solve_does_not_begin_what_it_has_no_time_to_end(monkeypatch):
    monkeypatch.setattr(Clock, "elapsed", lambda clock: 0.0)
    problem = dominating(100)
    needed = product.stopping_time(problem.cones)
    assert prsplit.solve(problem, time_limit=needed / 2, iteration_limit=1).iterations == 0
    assert prsplit.solve(problem, time_limit=needed * 2, iteration_limit=1).iterations == 1
    assert needed < 0.01 < 1 < product.stopping_time(Cones(semidefinite=[2000]))


def test_planning_stops_at_the_limit(monkeypatch):
    expire_in(Semidefinite, "shapes", monkeypatch)
    monkeypatch.setattr(plan, "with_blocks", lambda *_: pytest.fail("it went on"))
    assert prsplit.solve(dominating(20)).status == "time_limit"


def test_a_limit_that_passes_in_a_check_spares_what_follows(monkeypatch):
    expire_in(Step, "accept", monkeypatch)
    monkeypatch.setattr(Step, "restart_is_due", lambda _: pytest.fail("it went on"))
    result = prsplit.solve(dominating(20))
    assert result.status == "time_limit" and result.iterations > 0
