"""`minimize`: its answers, its statuses and its refusals."""

import math
from itertools import islice

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from prsplit.errors import InputError
from prsplit.runtime.clock import Clock
from prsplit.splitting import composite, minimize, padmm
from tests.splitting.problems import soft


def identity(v, step):
    return v


class Lasso:
    """min weight·‖x‖₁ + ½‖Ax − b‖², with A and b built around a known solution."""

    def __init__(self, seed=0, m=30, n=20, size_a=1.0, size_x=1.0):
        rng = np.random.default_rng(seed)
        self.A, self.weight = size_a * rng.normal(size=(m, n)), size_x * size_a**2
        self.x = size_x * soft(rng.normal(size=n), 0.7)
        slope = np.where(self.x == 0, rng.uniform(-0.9, 0.9, n), np.sign(self.x))
        self.y = np.linalg.lstsq(self.A.T, -self.weight * slope)[0]
        self.b = self.A @ self.x - self.y

    def f(self, v, step):
        return soft(v, step * self.weight)

    def g(self, v, step):
        return (v + step * self.b) / (1 + step)

    def solve(self, **changes):
        return minimize(**{"f": self.f, "g": self.g, "A": self.A} | changes)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.coo_matrix, aslinearoperator])
@pytest.mark.parametrize("settings", [{}, {"rho": 1}, {"sigma": 0.5}])
def test_it_finds_the_known_solution(form, settings):
    p = Lasso()
    s = p.solve(A=form(p.A), tol=1e-10, **settings)
    assert s.status == "optimal"
    assert s.residual <= 1e-10
    assert_allclose(np.concatenate([s.x, s.y]), np.concatenate([p.x, p.y]), atol=1e-7)
    assert_array_equal(s.x == 0, p.x == 0)
    assert s.iterations <= 1000
    assert s.sigma == settings.get("sigma", s.sigma)


@pytest.mark.parametrize(("size_a", "size_x"), [(1e3, 1), (1e-3, 1e6), (1, 1e6), (1e4, 1e-4)])
def test_sigma_adapts_to_the_units(size_a, size_x):
    p = Lasso(size_a=size_a, size_x=size_x)
    s = p.solve(tol=1e-9, iteration_limit=2000)
    assert s.status == "optimal"
    assert_allclose(s.x, p.x, atol=1e-6 * size_x)


def test_sigma_adapts_while_a_slack_constraint_pins_y():
    p = Lasso()
    s = p.solve(
        f=lambda v, t: (v + 1e-3 * t * p.x) / (1 + 1e-3 * t),
        g=lambda v, t: np.minimum(v, 1e3),
        tol=1e-9,
        iteration_limit=1000,
    )
    assert s.status == "optimal"
    assert_allclose(s.x, p.x, atol=1e-5)


def test_its_step_is_algorithm_1_with_the_linearising_t():
    p, sigma = Lasso(), 0.3
    m, n = p.A.shape
    ours = composite.Composite(p.f, p.g, p.A, None, None)
    ours.estimate_lambda(Clock())
    lam = ours.lam
    for step in islice(
        padmm(
            lambda v, s: p.f(v / (s * lam), 1 / (s * lam)),
            lambda v, s: p.g(v / s, 1 / s),
            *(p.A, -1, 0, (np.ones(n), np.ones(m), np.ones(m)), sigma),
            T1=sigma * (lam * np.eye(n) - p.A.T @ p.A),
        ),
        30,
    ):
        x, y, z, _ = ours.sweep(step.w[0], step.w[2], sigma)
        assert_allclose(np.concatenate([x, z, y]), np.concatenate(step.w_bar), atol=1e-10)


@pytest.mark.parametrize("limit", [0, 1, 33, 64])
def test_the_residuals_are_as_stated_and_the_limit_is_exact(limit):
    """f and g are smooth here, so that the subgradients can be recomputed from the answer."""
    p = Lasso()
    s = p.solve(f=lambda v, step: v / (1 + step), iteration_limit=limit, tol=1e-14)
    assert (s.status, s.iterations) == ("iteration_limit", limit)
    u, Ax, ATy = s.x, p.A @ s.x, p.A.T @ s.y
    assert_allclose(s.y, s.z - p.b, atol=1e-12)
    gap = abs(s.x @ (u + ATy)) + abs(s.y @ (Ax - s.z))
    expected = [
        norm(Ax - s.z) / (1 + max(norm(Ax), norm(s.z))),
        norm(u + ATy) / (1 + max(norm(u), norm(ATy))),
        gap / (1 + abs(s.x @ u) + abs(s.y @ s.z)),
    ]
    assert_allclose([s.primal_residual, s.dual_residual, s.gap], expected, 1e-6, 1e-13)


def test_restarts_beat_the_plain_average(monkeypatch):
    p = Lasso()
    assert p.solve(tol=1e-8, sigma=1, iteration_limit=1000).status == "optimal"
    monkeypatch.setattr("prsplit.splitting.driver.Restarts.due", lambda *_: False)
    assert p.solve(tol=1e-8, sigma=1, iteration_limit=1000).residual > 1e-5


def test_a_solution_as_the_start_needs_no_iteration():
    p = Lasso()
    x0, y0 = p.x.copy(), p.y.copy()
    s = p.solve(x0=x0, y0=y0)
    assert (s.status, s.iterations) == ("optimal", 0)
    assert_array_equal(x0, p.x)
    assert_array_equal(y0, p.y)


def test_without_a_matrix_it_minimises_f_plus_g():
    b = np.array([-2.0, 0.5, 3.0])
    s = minimize(lambda v, t: np.clip(v, 0, 1), lambda v, t: (v + t * b) / (1 + t), x0=[0, 0, 0])
    assert s.status == "optimal"
    assert_allclose(s.x, [0, 0.5, 1], atol=1e-5)


@pytest.mark.parametrize("A", [np.zeros((2, 3)), np.zeros((0, 3)), sp.csr_array((1, 3))])
def test_a_zero_matrix_leaves_f_alone(A):
    s = minimize(lambda v, t: (v + t) / (1 + t), soft, A)
    assert s.status == "optimal"
    assert_allclose(s.x, 1, atol=1e-5)


def test_a_prox_may_work_in_place():
    p = Lasso()

    def g(v, step):
        v[:] = p.g(v, step)
        return v

    assert_array_equal(p.solve(g=g).x, p.solve().x)


def falling(v, step):  # f(x) = −x₀, with x₁ ≥ 0
    return np.array([v[0] + step, max(v[1], 0)])


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
@pytest.mark.parametrize(
    ("f", "g"),
    [
        (lambda v, t: np.maximum(v, 1), lambda v, t: np.minimum(v, 0)),
        (falling, identity),
        (falling, lambda v, t: np.array([v[0], min(v[1], -1)])),
    ],
    ids=["infeasible", "unbounded", "both"],
)
def test_a_problem_with_no_solution_is_never_optimal(f, g, tol):
    s = minimize(f, g, np.eye(2), tol=tol, iteration_limit=3000)
    assert s.status in ("iteration_limit", "numerical_error")
    assert np.isfinite(s.x).all()


def test_a_step_lost_to_round_off_is_not_a_solution():
    s = minimize(falling, identity, x0=[1e20, 0], sigma=1, iteration_limit=50)
    assert s.status == "iteration_limit"


def after(calls, g, then):
    """g, until it has been called this often."""
    left = iter(range(calls))
    return lambda v, step: then(v) if next(left, None) is None else g(v, step)


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("then", "status"),
    [
        (lambda v: v * np.nan, "numerical_error"),
        (lambda v: v + np.inf, "numerical_error"),
        (interrupt, "interrupted"),
    ],
)
def test_a_failure_returns_the_last_good_point(then, status):
    p, seen = Lasso(), []
    s = p.solve(g=after(70, p.g, then), tol=1e-14, callback=seen.append)
    assert s.status == status
    assert_array_equal(s.x, seen[-1].x)
    assert s.residual == seen[-1].residual < seen[0].residual


@pytest.mark.parametrize(
    ("then", "status"), [(lambda v: v * np.nan, "numerical_error"), (interrupt, "interrupted")]
)
def test_a_failure_at_once_returns_the_start(then, status):
    p = Lasso()
    s = p.solve(g=after(0, p.g, then), x0=p.x)
    assert s.status == status
    assert math.isnan(s.residual)
    assert_array_equal(s.x, p.x)


def test_an_error_in_a_prox_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Lasso().solve(g=lambda v, step: 1 // 0)


def test_the_callback_stops_the_solve():
    s = Lasso().solve(tol=1e-14, callback=lambda e: e.iterations >= 40)
    assert s.status == "interrupted"
    assert 40 <= s.iterations < 100


def test_the_time_limit_is_seen_between_checks(monkeypatch):
    p, now = Lasso(), [0]

    def g(v, step):  # each call takes a second
        now[0] += 1
        return p.g(v, step)

    monkeypatch.setattr(Clock, "elapsed", lambda _: now[0])
    s = p.solve(g=g, time_limit=5)
    assert (s.status, s.iterations) == ("time_limit", 4)
    assert math.isfinite(s.residual)
    assert p.solve(time_limit=0).status == "time_limit"


@pytest.mark.parametrize("A", [np.diff(np.eye(400), axis=0), np.ones((3, 7)), Lasso().A])
def test_lambda_is_just_above_the_largest_eigenvalue(A):
    ours = composite.Composite(soft, soft, A, None, None)
    ours.estimate_lambda(Clock())
    assert 1 < ours.lam / norm(A, 2) ** 2 < 1.011


@pytest.mark.parametrize("margin", [0.05, 0.5, 0.9])
def test_it_recovers_from_a_lambda_that_is_too_small(monkeypatch, margin):
    monkeypatch.setattr(composite, "LAMBDA_MARGIN", margin)
    p = Lasso()
    s = p.solve(tol=1e-9, iteration_limit=3000)
    assert s.status == "optimal"
    assert_allclose(s.x, p.x, atol=1e-6)


def operator(matvec, rmatvec):
    return LinearOperator((30, 20), matvec, rmatvec, dtype=float)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"f": 3}, "f must be callable"),
        ({"g": lambda v, step: v.sum()}, r"g returned shape \(\) for a vector of \(30,\)"),
        ({"g": lambda v, step: v * 1j}, "the value of g must be an array of real numbers"),
        ({"A": None}, "x0 is needed"),
        ({"A": "A"}, "A must be an array of real numbers"),
        ({"A": [[1, 2], [3]]}, "A must be an array of real numbers"),
        ({"A": [[1, np.nan]]}, "A has an entry that is NaN"),
        ({"A": sp.eye_array(2) * 1j}, "A must be real"),
        ({"A": np.ma.masked_equal(np.eye(2), 0)}, "A has masked entries"),
        ({"A": np.eye(2) * 1e200}, "overflow"),
        ({"A": operator(Lasso().A.dot, None)}, "A needs an rmatvec"),
        ({"A": operator(Lasso().A.dot, Lasso(1).A.T.dot)}, "not the transpose"),
        ({"A": operator(lambda v: np.full(30, np.nan), None)}, "the product with A has an entry"),
        ({"x0": np.zeros((4, 5))}, r"x0 must be a vector of length 20, but has shape \(4, 5\)"),
        ({"y0": np.full(30, np.inf)}, "y0 has an entry"),
        ({"tol": 0}, "tol must be"),
        ({"iteration_limit": 1.5}, "iteration_limit must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"rho": 3}, "rho must be"),
        ({"sigma": math.nan}, "sigma must be"),
        ({"callback": 1}, "callback must be callable"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Lasso().solve(**changes)
