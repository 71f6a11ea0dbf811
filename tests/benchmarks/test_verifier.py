"""The verifier accepts answers worked out by hand, and rejects each kind of wrong one."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy import array, inf, nan

from benchmarks import verifier
from prsplit import Problem
from tests.verifier import assert_infeasible, assert_optimal, assert_unbounded

X, Y, Z = array([3.0, 1, 0]), array([2.0, 0]), array([-1.0, 0, 3])
senses = pytest.mark.parametrize("sense", [1, -1])


def diet(sense=1):
    c, A = sense * array([1, 2, 5]), [[1, 1, 1], [1, -1, 0]]
    return Problem(c, A, [4, -inf], [inf, 3], 0, [3, inf, inf], sense * 10, sense < 0)


def mentions(faults, words):
    return any(words in fault for fault in faults)


@senses
def test_accepts_the_solution(sense):
    assert verifier.optimal_faults(diet(sense), X, sense * Y, sense * Z, 1e-12) == []
    best = verifier.measure(diet(sense), X, sense * Y)
    assert best == verifier.Measure(sense * 15, sense * 15, 0, 0, 0)


def test_measure_by_hand():
    found = verifier.measure(diet(), array([1.0, 1, 0]), array([1.0, -1]), array([-1.0, 0, 4]))
    expected = verifier.Measure(13, 8, 2 / 6, 2 / (1 + 30**0.5), 5 / 22)
    assert vars(found) == pytest.approx(vars(expected))


@senses
@pytest.mark.parametrize(
    ("x", "y", "z", "words"),
    [
        ([3, 1, -1e-14], Y, Z, "bound violation of column 2"),
        ([3, 0.99, 0], Y, Z, "primal residual"),
        ([2, 2, 0], Y, Z, "gap"),
        (X, [2, 1e-14], Z, "wrong sign in y at 1"),
        (X, Y, [-1, -1e-14, 3], "wrong sign in z at 1"),
        (X, Y, [-1, 0, 3.01], "dual residual"),
        ([3, nan, 0], Y, Z, "x is not finite"),
        (X, [2], Z, "y has shape"),
    ],
)
def test_rejects_a_wrong_point(sense, x, y, z, words):
    faults = verifier.optimal_faults(
        diet(sense), array(x), sense * array(y), sense * array(z), 1e-8
    )
    assert mentions(faults, words)


@pytest.mark.parametrize("entry", [1, 1e-9])
def test_guard_sees_what_a_huge_side_or_cost_hides(entry):
    A, zero = np.diag([entry, 1]), np.zeros(2)
    rows = Problem(zero, A, [entry, -inf], [inf, 1e9])
    assert verifier.measure(rows, zero, zero).error < 1e-8
    assert mentions(verifier.optimal_faults(rows, zero, zero, zero, 1e-8), "violation of row 0")
    columns, z = Problem([-entry, 1e9], A, row_upper=1), array([0, 1e9])
    assert verifier.measure(columns, zero, zero, z).error < 1e-8
    assert mentions(verifier.optimal_faults(columns, zero, zero, z, 1e-8), "residual of column 0")


@senses
@pytest.mark.parametrize("entry", [1, 1e-9])
def test_guard_sees_a_price_on_a_side_or_bound_that_is_not_reached(sense, entry):
    def faults(x, price, problem):
        y, z = ([price, 1], [0, 0]) if problem is in_a_row else ([0, 1], [price, 0])
        point = array([x, 1e12]), sense * array(y), sense * array(z)
        assert verifier.measure(problem, *point).error < 1e-8
        return verifier.optimal_faults(problem, *point, 1e-8)

    data = {"c": sense * array([1, 1]), "A": np.diag([entry, 1]), "maximize": sense < 0}
    in_a_row = Problem(row_lower=[5 * entry, 1e12], **data)
    on_a_bound = Problem(row_lower=[-inf, 1e12], lower=5, **data)
    assert faults(5 + 1e-6, 1 / entry, in_a_row) == faults(5 + 1e-6, 1, on_a_bound) == []
    assert mentions(faults(5.001, 1 / entry, in_a_row), "slack of priced row 0")
    assert mentions(faults(5.001, 1, on_a_bound), "off-bound column 0")


def test_guard_allows_a_price_or_a_distance_only_if_it_matters_nowhere():
    def faults(A, x, y, z):
        c = array(A).T @ y + z
        problem = Problem(c, A, row_lower=-1, offset=1e12)
        return verifier.optimal_faults(problem, array(x), array(y), array(z), 1e-8)

    assert faults([[1, 1]], [0.0, 0], [1e-7], [1.0, 1]) == []
    assert mentions(faults([[1, 1e3]], [0.0, 0], [1e-7], [1.0, 1]), "priced row 0")
    assert mentions(faults([[0, 0]], [0.0, 0], [1e-7], [1.0, 1]), "priced row 0")
    assert faults([[1, 1]], [1e-7, 0], [0.0], [1.0, 1]) == []
    assert faults([[1, 1]], [1.0, 0], [0.0], [1e-7, 1]) == []
    assert mentions(faults([[1e3, 1]], [1e-7, 0], [0.0], [1.0, 1]), "off-bound column 0")


def test_guard_sees_violations_whose_effects_on_the_gap_cancel():
    problem = Problem([1, -1], np.eye(2), 1e9, 1e9)
    x, y, z = np.full(2, 1e9 + 1), array([1.0, -1]), np.zeros(2)
    [fault] = verifier.optimal_faults(problem, x, y, z, 1e-8)
    assert "priced residual" in fault


def test_leniency_forgives_round_off_and_a_bad_z_only():
    assert verifier.lenient_measure(diet(), X - 1e-13, Y + 1e-13, 0 * Z).error < 1e-12
    assert verifier.lenient_measure(diet(), array([4.0, 0, 0]), Y, Z).error > 0.01
    assert verifier.lenient_measure(diet(), X * nan, Y, Z).error == inf
    far_bound = Problem([-1e-10], upper=1e10)
    assert verifier.lenient_measure(far_bound, np.zeros(1), np.zeros(0), np.zeros(1)).error < 1e-9


@pytest.mark.parametrize("maximize", [False, True])
def test_dual_rays(maximize):
    def faults(ray, upper_side=1, entry=1):
        A = [[1, entry], [1, 1]]
        problem = Problem([1, 1], A, [2, -inf], [inf, upper_side], maximize=maximize)
        return verifier.infeasible_faults(problem, array(ray, float))

    assert faults([1, -1]) == faults([1e-30, -1e-30]) == []
    assert mentions(faults([-1, 1]), "wrong sign")
    assert mentions(faults([0, 0]), "gains")
    assert mentions(faults([1, -1], upper_side=2 - 1e-12), "gains")
    assert mentions(faults([1, -1], entry=1 + 1e-6), "violation of column 1")


def test_a_huge_optimum_is_no_ray():
    assert verifier.infeasible_faults(Problem([1], [[1e-12]], row_lower=1), np.ones(1))
    assert verifier.primal_ray_faults(Problem([-1], [[1e-12]], row_upper=1), np.ones(1))


def test_crossed_bounds():
    for crossed in (Problem([1], [[1]], lower=2, upper=1), Problem([1], [[1]], 2, 1)):
        assert verifier.infeasible_faults(crossed, np.zeros(1)) == []
        assert verifier.feasible_faults(crossed, np.ones(1), 1e-8)


@pytest.mark.parametrize(("lower", "upper", "x"), [(1 + 2**-42, 1 - 2**-42, 1), (1e-13, 0, 0)])
def test_bounds_that_cross_by_round_off_are_a_fixed_value(lower, upper, x):
    problem, zero = Problem([1], [[1]], lower, upper, lower, upper), np.zeros(1)
    assert verifier.optimal_faults(problem, zero + x, zero, zero + 1, 1e-8) == []
    assert mentions(verifier.infeasible_faults(problem, zero), "gains")


@senses
def test_primal_rays(sense):
    def faults(x, ray):
        problem = Problem([-sense, 0], [[1, -1]], row_upper=1, maximize=sense < 0)
        return verifier.unbounded_faults(problem, array(x, float), array(ray, float), 1e-8)

    assert faults([0, 0], [1, 1]) == []
    assert mentions(faults([2, 0], [1, 1]), "primal residual")
    assert mentions(faults([0, 0], [1, 0.999]), "violation of row 0")
    assert mentions(faults([0, 0], [-1, -1]), "violation of column 0")
    assert mentions(faults([0, 0], [0, 1]), "gains")


def test_assertions_check_status_point_and_reported_figures():
    right = {"status": "optimal", "x": X, "y": Y, "z": Z, **vars(verifier.measure(diet(), X, Y))}
    assert_optimal(diet(), SimpleNamespace(**right))
    for change in ({"status": "time_limit"}, {"y": -Y}, {"objective": 5}, {"gap": 1e-3}):
        with pytest.raises(AssertionError):
            assert_optimal(diet(), SimpleNamespace(**right | change))
    with pytest.raises(AssertionError, match="no dual ray"):
        assert_infeasible(diet(), SimpleNamespace(status="infeasible", dual_ray=None))
    with pytest.raises(AssertionError, match="no primal ray"):
        assert_unbounded(diet(), SimpleNamespace(status="unbounded", x=X, primal_ray=None))


def bowl(sense=1):
    """min x₁² + x₁x₂ + x₂² − 2x₁ + 3x₂ + 1 with x₁ + x₂ ≥ 2 and x ≥ 0 is least at (2, 0)."""
    Q = sense * array([[2, 1], [1, 2]])
    return Problem(sense * array([-2, 3]), [[1, 1]], 2, offset=sense, maximize=sense < 0, Q=Q)


@senses
def test_a_qp_is_judged_with_its_gradient(sense):
    x, y, z = array([2.0, 0]), sense * array([2.0]), sense * array([0.0, 3])
    assert verifier.optimal_faults(bowl(sense), x, y, z, 1e-12) == []
    assert verifier.measure(bowl(sense), x, y) == verifier.Measure(sense, sense, 0, 0, 0)
    found = verifier.measure(bowl(sense), array([3.0, 0]), y, z)
    expected = verifier.Measure(sense * 4, sense * -4, 0, 5**0.5 / (1 + 45**0.5), 8 / 9)
    assert vars(found) == pytest.approx(vars(expected))


def test_a_huge_gradient_does_not_hide_a_column_of_a_qp():
    problem = Problem([-1e12, -1], lower=-inf, Q=np.diag([1e12, 1]))
    faults = verifier.optimal_faults(problem, array([1.0, 0]), array([]), array([0.0, 0]), 1e-8)
    assert [fault.split(" (")[0] for fault in faults] == ["the residual of column 1"]


def test_a_ray_of_a_qp_must_lie_in_the_null_space():
    problem = Problem([-1, 0], Q=1e-20 * array([[1, -2], [-2, 4]]))
    assert verifier.primal_ray_faults(problem, array([2.0, 1])) == []
    assert mentions(verifier.primal_ray_faults(problem, array([2.0, 1.001])), "curvature")
