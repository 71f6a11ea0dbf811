"""The measure, the guard and the rays of a QP, on points and directions that are given."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy import inf

from prsplit.backends.host import HostMatrix
from prsplit.data import Point, ProblemData
from prsplit.method.optimality import Optimality, reduced_costs_at
from prsplit.method.protocol import LoadedData
from prsplit.method.termination.certificates import PrimalRays
from prsplit.runtime.clock import Clock

UNITS = pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e6, 1e12])
COUPLED = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 3]])
FLAT = np.array([[1.0, -2, 0], [-2, 4, 0], [0, 0, 3]])  # along (2, 1, 0)


def loaded(Q, c, A=(), L=-inf, U=inf, l=-inf, u=inf):
    n = len(c)
    A, Q = sp.csr_array(np.reshape(A, (-1, n)).astype(float)), sp.csr_array(Q)
    rows = (np.full(A.shape[0], side, float) for side in (L, U))
    lp = ProblemData(np.array(c, float), A, *rows, np.full(n, l, float), np.full(n, u, float), Q=Q)
    return LoadedData.of(lp, HostMatrix(A, Q))


def passes(lp, x, y=(), tol=1e-6):
    x, y = np.array(x, float), np.array(y, float)
    return Optimality(lp).test(Point(x, y, reduced_costs_at(lp, x, y)), tol)[0] < 1


def test_the_measure_has_the_terms_of_q():
    lp = loaded(COUPLED, [1, 0, 0], [1, 1, 1], L=2, l=0)
    point = Point(np.array([1.0, 2, 0]), np.array([3.0]), np.array([0.0, 0, 1]))
    errors = Optimality(lp).errors(point)  # Qx = (4, 5, 0), and the residual is (2, 2, −4)
    assert errors == pytest.approx((8, -1, 0, 24**0.5 / (1 + 41**0.5), 0.9))


@UNITS
@pytest.mark.parametrize("column", [0, 2])
def test_the_objectives_unit_hides_no_wrong_point(unit, column):
    best = np.array([1.0, -2, 3])
    lp = loaded(unit * COUPLED, -unit * COUPLED @ best)
    assert passes(lp, best + 1e-9)
    assert not passes(lp, best + 0.01 * np.eye(3)[column])


@UNITS
def test_a_q_alone_sets_the_unit(unit):
    lp = loaded(unit * COUPLED, [0, 0, 0], [1, 1, 0], L=2)
    assert passes(lp, [1, 1, 1e-20], [3 * unit])
    assert not passes(lp, [1.01, 0.99, 0], [3 * unit])
    assert not passes(lp, [1, 1, 0.01], [3 * unit])


def test_under_a_huge_q_a_priced_bound_must_be_met_closely():
    optimality = Optimality(loaded([[1e12]], [1], l=0))
    for x, accepted in (1e-20, True), (1e-12, False):
        point = Point(np.array([x]), np.zeros(0), np.array([1 + 1e12 * x]))
        assert (optimality.test(point, 1e-6)[0] < 1) == accepted


def test_a_point_far_along_a_ray_is_not_optimal():
    assert not passes(loaded(FLAT, [-1e-3, 0, 1e4]), [2e9, 1e9, -1e4 / 3])


@UNITS
def test_a_rough_ray_is_polished_into_the_null_space(unit):
    rays = PrimalRays(loaded(unit * FLAT, [-1, 0, -1], [1, -1, 5], L=0))
    rough = np.array([2, 1.00001, 1e-3])
    assert 1e-7 < rays.roughness(rough) < 1e-4
    assert not rays.proves(rays.cleaned(rough))
    np.testing.assert_allclose(rays.polish(rough, 0.0, Clock()), [1, 0.5, 0], rtol=1e-12)


@UNITS
@pytest.mark.parametrize("Q", [FLAT + 1e-9 * np.eye(3), np.diag([1e-20, 1, 1])])
def test_a_far_optimum_is_no_ray(unit, Q):
    rays = PrimalRays(loaded(unit * Q, [-1, 0, 0]))
    assert rays.polish(np.array([2.0, 1, 0]), 0.0, Clock()) is None
