"""Models that look infeasible, unbounded or solved long before they are. A limit is honest."""

import numpy as np
import pytest
from numpy import inf

import prsplit
from prsplit import Cones, Problem
from tests.shared import SHARED, needs_shared
from tests.verifier import assert_infeasible, assert_optimal, assert_unbounded

NO_CLAIM = ("iteration_limit", "stalled")
steps = pytest.mark.parametrize("factorization", [True, False], ids=["factorised", "linearised"])


def assert_no_false_claim(problem, value, rel=1e-4, **settings):
    result = prsplit.solve(problem, iteration_limit=1500, **settings)
    if result.status not in NO_CLAIM:
        assert_optimal(problem, result)
        assert result.objective == pytest.approx(value, rel=rel, abs=1e-6)


# A huge optimum is not none


def squarings(count, least, most=inf):
    """The least t with t ≥ x^(2^count) and x ≥ `least`, by a cone for each squaring."""
    I = np.eye(count + 1)
    A = np.vstack([[I[k + 1], I[k + 1], 2 * I[k]] for k in range(count)])
    lower, upper = np.r_[least, np.full(count, -inf)], np.r_[np.full(count, inf), most]
    cones = Cones(second_order=[3] * count)
    return Problem(I[-1], A, [-1, 1, 0] * count, lower=lower, upper=upper, cones=cones)


@pytest.mark.parametrize("least", [30, 300, 1e4, 1e6])
@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_high_power_is_not_infeasible(count, least):
    assert_no_false_claim(squarings(count, least), least**2**count)


@steps
@pytest.mark.parametrize(("count", "least", "most"), [(2, 2, 1), (3, 1.1, 1), (2, 5, 100)])
def test_a_power_above_its_bound_is_infeasible(count, least, most, factorization):
    problem = squarings(count, least, most)
    result = prsplit.solve(problem, iteration_limit=20_000, factorization=factorization)
    assert_infeasible(problem, result)


def line_through(first, spacing, points):
    k = np.arange(points)
    return np.c_[np.ones(points), first + spacing * k], 2.0 * k + k % 2


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize(
    "times", [(20240101, 1, 20), (20240101, 1, 3), (2460000, 0.125, 100), (1.7e9, 10, 20)]
)
def test_the_normal_equations_of_a_fit_to_dates_are_not_unbounded(times, centred):
    V, b = line_through(*times)
    b -= centred * b.mean()
    problem = Problem(-V.T @ b, Q=V.T @ V, lower=-inf, offset=b @ b / 2)
    result = prsplit.solve(problem, iteration_limit=1500)
    assert result.status in NO_CLAIM or result.x[1] * times[1] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("times", [(1.7e12, 1, 6), (1.7e15, 1000, 6), (1.7e9, 1, 20)])
def test_a_line_can_pass_near_points_with_time_stamps(times):
    V, b = line_through(*times)
    flat, n = np.zeros(2), b.size
    assert_no_false_claim(Problem(flat, V, b - 1, b + 1, lower=-inf), 0)
    A, apex = np.vstack([flat, V]), np.r_[-np.sqrt(n), b]
    assert_no_false_claim(Problem(flat, A, apex, lower=-inf, cones=Cones(second_order=[n + 1])), 0)


def test_a_fit_to_milliseconds_is_not_unbounded():
    V, b = line_through(1.7e12, 1, 6)
    A = np.block([[V, np.ones((6, 1))], [-V, np.ones((6, 1))]])
    assert_no_false_claim(Problem([0, 0, 1], A, np.r_[b, -b], lower=-inf), 0.5)


# Flat edges


def flat_edge(slope, far, by_row=False):
    A, sides = [[1, -1, 1], [2, -2, 1], [-1, 0, 0]], [0, -1, -far if by_row else -inf]
    return Problem([1, -1 - slope, 2], A, sides, upper=inf if by_row else far)


@pytest.mark.parametrize("by_row", [False, True])
@pytest.mark.parametrize(("slope", "far"), [(1e-8, 1e7), (1e-8, 1e12), (1e-10, 1e7)])
def test_the_optimum_is_at_the_far_end_of_a_flat_edge(slope, far, by_row):
    problem = flat_edge(slope, far, by_row)
    result = prsplit.solve(problem, iteration_limit=10_000)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(-slope * far, rel=1e-4)


@pytest.mark.parametrize("settings", [{"factorization": False}, {"crossover": True}])
def test_a_flat_edge_is_seen_on_every_path(settings):
    assert_no_false_claim(flat_edge(1e-8, 1e12), -1e4, **settings)


def test_a_warm_start_at_the_near_end_is_not_taken():
    solver = prsplit.Solver(flat_edge(0, 1e12), iteration_limit=10_000)
    assert solver.solve().objective == pytest.approx(0, abs=1e-7)
    solver.update(c=[1, -1 - 5e-9, 2])
    assert solver.solve().objective == pytest.approx(-5000, rel=1e-4)


def test_a_flat_edge_beside_a_cone():
    A = [[0, 0], [1, -1]]  # |x₀ − x₁| ≤ 1
    problem = Problem([1, -1 - 1e-8], A, [-1, 0], upper=1e12, cones=Cones(second_order=[2]))
    assert prsplit.solve(problem).objective == pytest.approx(-10_001, rel=1e-6)


def tilted(n, tilt, upper=inf):
    """A random LP whose optimal face is a half-line, with costs that then fall along it."""
    rng, m = np.random.default_rng(n), n // 2
    A, edge = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 8 / n), np.arange(n) <= m
    A[:, 0] -= A @ edge
    x, c = edge * rng.integers(1, 4, n), A.T @ rng.integers(-2, 3, m) + 1.0 * ~edge
    c[0] -= tilt * np.linalg.norm(c)
    return Problem(c, A, A @ x, A @ x, upper=upper), c @ x + c @ edge * upper


@pytest.mark.parametrize("n", [10, 40, 100])
def test_a_flat_edge_through_many_columns(n):
    assert_no_false_claim(*tilted(n, 3e-9, 1e10))
    assert prsplit.solve(tilted(n, 3e-9)[0], iteration_limit=3000).status != "optimal"


def test_costs_that_are_rounded_do_not_tilt_an_endless_face():
    problem = Problem([0.333333333333, -1], [[1, -3]], row_lower=-1)
    assert_optimal(problem, prsplit.solve(problem))


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("gradient", [1e6, 1e8, 1e10])
def test_a_large_gradient_does_not_hide_a_ray(gradient, k):
    problem = Problem([-gradient - 1, k * gradient], Q=[[1, -k], [-k, k * k]])
    result = prsplit.solve(problem, iteration_limit=5000)
    if gradient < 1e9:
        assert_unbounded(problem, result)
    else:  # the ray's objective is too small a share of its terms for a proof
        assert result.status == "stalled"
        assert "still improves along an edge that moves most in column" in result.message


@needs_shared
def test_greenbea_at_a_loose_tolerance():
    result = prsplit.solve(prsplit.read(SHARED / "data/netlib/greenbea.mps.gz"), tol=1e-4)
    assert result.objective == pytest.approx(-72555248.13, rel=1e-4)


# Weak infeasibility


def beside_a_norm(size, most, cost):
    """min ‖(a, b)‖ with a + b ≥ size, and exp(x) ≤ most."""
    A = np.vstack([[1, 1, 0, 0], np.eye(4)[[2, 0, 1, 3]], np.zeros((2, 4))])
    sides, cones = [size, 0, 0, 0, 0, -1, -most], Cones(second_order=[3], exponential=1)
    return Problem([0, 0, cost, 0], A, sides, lower=-inf, cones=cones)


@steps
@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize("size", [1e5, 1e9])
def test_a_large_norm_does_not_hide_an_impossible_cone(size, cost, factorization):
    problem = beside_a_norm(size, 0, cost)
    result = prsplit.solve(problem, iteration_limit=4000, factorization=factorization)
    assert result.status in NO_CLAIM
    assert "exponential cone at row 4" in result.message
    problem = beside_a_norm(size, 1e-2, cost)
    assert_optimal(problem, prsplit.solve(problem, factorization=factorization))


def test_a_cone_that_may_leave_its_asymptote_is_feasible():
    # exp(x) ≤ t and x ≤ −100
    A, cones = [[1, 0], [0, 0], [0, 1]], Cones(exponential=1)
    problem = Problem([0, 0], A, [0, -1, 0], lower=-inf, upper=[-100, inf], cones=cones)
    assert_optimal(problem, prsplit.solve(problem, iteration_limit=5000))
