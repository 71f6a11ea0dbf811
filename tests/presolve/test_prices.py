"""Chains of removed rows get small prices wherever small ones are optimal."""

import numpy as np
import pytest
import scipy.sparse as sp

import prsplit
from prsplit import Cones, Problem
from prsplit.data import Point
from prsplit.repricing import repriced
from prsplit.runtime.clock import Stop
from tests.presolve.oracle import INF
from tests.verifier import assert_optimal


def chain(n=40, factor=8.0, equations=False, capped=True, start=0.0):
    """x₀ ≤ 0 and xₖ ≤ factor·xₖ₋₁, with all columns counted from `start`.

    If capped, also x ≤ u − w and u ≤ w, which no rule sees through and which prices of 1 serve.
    """
    I = sp.eye_array(n)
    links = I - factor * sp.eye_array(n, k=-1)
    A = sp.block_array([[links, None, None], [I, -I, I], [None, I, -I]], format="csr")
    A = A[: 3 * n if capped else n]
    U = A @ np.full(3 * n, start)
    L = np.where((np.arange(U.size) < n) & equations, U, -INF)
    c = np.r_[-np.ones(n), np.zeros(2 * n)]
    return Problem(c, A, row_lower=L, row_upper=U, lower=start, upper=start + 100)


def beside(*problems, **more):
    fields = ("c", "row_lower", "row_upper", "lower", "upper")
    data = {name: np.concatenate([getattr(p, name) for p in problems]) for name in fields}
    return Problem(A=sp.block_diag([p.A for p in problems]), **data, **more)


def mirrored(p):
    """Maximised, with the signs of all rows and columns turned."""
    sides = {"row_lower": -p.row_upper, "row_upper": -p.row_lower}
    return Problem(p.c, p.A, **sides, lower=-p.upper, upper=-p.lower, maximize=True)


def solved(problem, tol=1e-8):
    result = prsplit.solve(problem, tol=tol, threads=1, iteration_limit=50_000)
    assert_optimal(problem, result, tol)
    return result


@pytest.mark.parametrize("turn", [lambda p: p, mirrored], ids=["minimised", "mirrored"])
@pytest.mark.parametrize("start", [0.0, 1.7])
@pytest.mark.parametrize(("n", "factor"), [(6, 8.0), (40, 3.0), (120, 1000.0)])  # up to overflow
def test_a_chain_gets_the_least_prices(n, factor, start, turn):
    result = solved(turn(chain(n, factor, start=start)))
    assert abs(result.y).max() == pytest.approx(1, abs=1e-5) and abs(result.z).max() < 1e-5


@pytest.mark.parametrize("start", [0.0, 1.7])
@pytest.mark.parametrize(("n", "factor"), [(40, 3.0), (120, 1000.0)])
def test_a_chain_of_equations(n, factor, start):
    assert abs(solved(chain(n, factor, equations=True, start=start)).y).max() < 10


def test_beside_a_parabola_and_a_cone():
    # min ½a² − 3a + t with a ≤ 1 and t ≥ ‖(b, 4)‖, b ≥ 3.
    A = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]]
    sides = {"row_lower": [-INF, 0, 0, -4], "row_upper": [1, INF, INF, INF]}
    other = Problem([-3, 1, 0], A, **sides, lower=[-INF, -INF, 3])
    Q = sp.diags_array(np.r_[np.ones(40), np.zeros(80), 1, 0, 0])
    y = solved(beside(chain(), other, Q=Q, cones=Cones(second_order=[3]))).y
    assert abs(y[:120]).max() == pytest.approx(1, abs=1e-5)
    assert y[120:] == pytest.approx([-2, 1, -0.6, -0.8], abs=1e-3)


def test_a_chain_that_needs_its_prices_keeps_them_and_holds_up_no_other():
    y = solved(beside(chain(), chain(capped=False), chain(20))).y
    assert y[120] == pytest.approx(-(8.0**40 - 1) / 7)
    assert abs(np.r_[y[:120], y[160:]]).max() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
@pytest.mark.parametrize("seed", range(3))
def test_plants_that_cannot_ramp_up_leave_the_price_of_power_alone(seed, tol):
    """The first plant is cheap but off. It is also behind a line whose two ends allow no flow."""
    rng, hours = np.random.default_rng(seed), 48
    I, costs = sp.eye_array(hours), np.r_[1, 20, 30 + rng.uniform(0, 10), 0, 0]
    ramp, demand = I - 2.5 * sp.eye_array(hours, k=-1), rng.uniform(60, 90, hours)
    rows = [[ramp, None, None, None, None], [I, None, None, -I, I], [None, None, None, I, -I]]
    A = sp.block_array([*rows, [I, I, I, None, None]])
    sides = {
        "row_lower": np.r_[[-INF] * 3 * hours, demand],
        "row_upper": np.r_[[0] * 3 * hours, demand],
    }
    y = solved(Problem(np.repeat(costs, hours), A, **sides, upper=50), tol).y
    assert y[-hours:] == pytest.approx(costs[2], rel=100 * tol)
    assert abs(y).max() == pytest.approx(costs[2], rel=100 * tol)


def test_a_refit_that_runs_out_of_iterations_settles_for_any_solution(monkeypatch):
    run, costs = repriced._Repriced._run, []

    def slow(self, lp, start):
        costs.append(lp.c.any())
        if start is None:
            return prsplit.Status.ITERATION_LIMIT, Point.zeros(*lp.A.shape)
        return run(self, lp, start)

    monkeypatch.setattr(repriced._Repriced, "_run", slow)
    assert abs(solved(chain()).y).max() < 100 and costs == [True, False]


def test_an_interrupt_in_the_search_keeps_the_point(monkeypatch):
    def interrupted(lp, budget):
        raise Stop(prsplit.Status.INTERRUPTED)

    monkeypatch.setattr(repriced, "presolve", interrupted)
    assert abs(solved(chain()).y).max() > 1e30
