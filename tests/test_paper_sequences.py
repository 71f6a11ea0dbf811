"""The tuned solver takes the paper's own steps when its accelerations are off."""

from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prsplit
from prsplit.method.linearized.step import LinearizedStep
from prsplit.splitting import padmm

LIMITS = [1, 2, 7, 151, 430]
RHO = {"epr": 2, "pr": 2, "edr": 1, "dr": 1}


class LP(NamedTuple):
    """Problem (16); the first m1 rows are equations."""

    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    m1: int
    l: np.ndarray
    u: np.ndarray
    lam: float

    def project_on_d(self, y):
        return np.concatenate([y[: self.m1], np.maximum(y[self.m1 :], 0)])

    def start(self):
        return np.zeros_like(self.b), np.zeros_like(self.c), np.clip(0, self.l, self.u)


@cache
def random_lp(seed, m1=9, m2=14, n=31):
    """Feasible and bounded, with every kind of column, and bounds that do not all hold 0."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m1 + m2, n)) * (rng.random((m1 + m2, n)) < 0.3)
    x = rng.normal(size=n)
    kind = np.arange(n) % 5  # free, lower, upper, boxed, fixed
    l = np.where(np.isin(kind, [1, 3, 4]), x - rng.random(n) * (kind != 4), -np.inf)
    u = np.where(np.isin(kind, [2, 3, 4]), x + rng.random(n) * (kind != 4), np.inf)
    b = A @ x - np.concatenate([np.zeros(m1), rng.random(m2)])
    y = np.concatenate([rng.normal(size=m1), rng.random(m2)])
    z = rng.random(n) * np.isfinite(l) - rng.random(n) * np.isfinite(u)
    return LP(A.T @ y + z, A, b, m1, l, u, 1.05 * np.linalg.norm(A, 2) ** 2)


def by_hand(lp, sigma, rho):
    """Algorithm 1 on (17), line by line. Yields the last w̄ and the average of all so far."""
    c, A, b, _, l, u, lam = lp
    y, z, x = lp.start()
    seen = []
    while True:
        s = x + sigma * (A.T @ y - c)
        z_bar = (np.clip(s, l, u) - s) / sigma
        x_bar = x + sigma * (A.T @ y + z_bar - c)
        slope = b - A @ (x_bar + sigma * (A.T @ y + z_bar - c))
        y_bar = lp.project_on_d(y + slope / (sigma * lam))
        seen.append(np.concatenate([y_bar, z_bar, x_bar]))
        yield seen[-1], np.mean(seen, axis=0)
        y = (1 - rho) * y + rho * y_bar
        z = (1 - rho) * z + rho * z_bar
        x = (1 - rho) * x + rho * x_bar


def by_padmm(lp, sigma, rho):
    """The same from `padmm`, with f₁(y) = δ_D(y) − ⟨b, y⟩ and f₂(z) = δ*_C(−z)."""
    c, A, b, _, l, u, lam = lp
    for step in padmm(
        solve_y=lambda v, s: lp.project_on_d((v + b) / (s * lam)),
        solve_z=lambda v, s: (v + np.clip(-v, l, u)) / s,
        B1=A.T,
        B2=np.eye(len(c)),
        c=c,
        w0=lp.start(),
        sigma=sigma,
        rho=rho,
        T1=sigma * (lam * np.eye(len(b)) - A @ A.T),
    ):
        yield np.concatenate(step.w_bar), np.concatenate(step.w_bar_avg)


def solve(lp, limit, Q=None, **settings):
    c, A, b, m1, l, u, lam = lp
    result = prsplit.solve(
        prsplit.Problem(c, A, b, np.where(np.arange(b.size) < m1, b, np.inf), l, u, Q=Q),
        iteration_limit=limit,
        lambda_max=lam,
        scaling=False,
        presolve=False,
        tol=1e-14,
        device="cpu",
        threads=1,
        **settings,
    )
    assert (result.status, result.iterations) == ("iteration_limit", limit)
    return np.concatenate([result.y, result.z, result.x])


def assert_same_sequence(lp, method, sigma, rho=None):
    ours = {limit: solve(lp, limit, method=method, sigma=sigma, rho=rho) for limit in LIMITS}
    for reference in (by_hand, by_padmm):
        points = list(islice(reference(lp, sigma, rho or RHO[method]), max(LIMITS)))
        for limit, found in ours.items():
            last, average = points[limit - 1]
            expected = average if method.startswith("e") else last
            where = f"{reference.__name__}, {limit} iterations"
            assert_allclose(found, expected, rtol=1e-10, atol=1e-10, err_msg=where)


@pytest.mark.parametrize("method", RHO)
@pytest.mark.parametrize(("seed", "sigma"), [(0, 1), (1, 1), (2, 0.07), (3, 12.5)])
def test_the_unrestarted_methods_are_algorithm_1(method, seed, sigma):
    assert_same_sequence(random_lp(seed), method, sigma)


@pytest.mark.parametrize("method", ["epr", "pr"])
def test_any_relaxation_factor_is_algorithm_1(method):
    assert_same_sequence(random_lp(4), method, sigma=1, rho=1.6)


def qp_by_padmm(lp, F, e, sigma, theta, rho):
    """For Q = FᵀF + diag(e): B₁ = [Aᵀ, −Fᵀ], f₁ gains ½‖η‖², and f₂ is the conjugate of x's part.

    `padmm` has one σ, so it runs on x/√τ. Yields (y, z, x) at the last w̄ and at the average.
    """
    c, A, b, _, l, u, lam = lp
    (y, z, x), m = lp.start(), b.size
    root = (1 / sigma + theta * np.abs(F.T @ F).sum(axis=1)) ** -0.5
    B1 = root[:, None] * np.hstack([A.T, -F.T])
    T1 = np.diag(np.repeat([lam * sigma, 1 / theta], [m, len(F)])) - B1.T @ B1
    assert np.linalg.eigvalsh(T1)[0] >= 0

    def solve_y(v, _):
        return np.append(lp.project_on_d((v[:m] + b) / (sigma * lam)), v[m:] / (1 + 1 / theta))

    def users(w):
        return np.concatenate([w[0][:m], w[1] / root + e * w[2] * root, w[2] * root])

    for step in padmm(
        solve_y=solve_y,
        solve_z=lambda v, _: v + np.clip(-v / (1 + e * root**2), l / root, u / root),
        B1=B1,
        B2=np.eye(len(c)),
        c=root * c,
        w0=(np.append(y, F @ x), z, x / root),
        sigma=1.0,
        rho=rho,
        T1=T1,
    ):
        yield users(step.w_bar), users(step.w_bar_avg)


@pytest.mark.parametrize("method", RHO)
@pytest.mark.parametrize(
    ("density", "sigma", "theta"), [(0, 1, 1), (0.15, 0.3, 1), (0.15, 4, 0.02), (1, 1, 0.3)]
)
def test_with_q_they_are_algorithm_1_too(monkeypatch, method, density, sigma, theta):
    monkeypatch.setattr(LinearizedStep, "theta", theta)
    lp, rng = random_lp(5), np.random.default_rng(0)
    F = rng.normal(size=(8, lp.c.size)) * (rng.random((8, lp.c.size)) < density)
    F[:, ::3] = 0
    F[:, np.count_nonzero(F.T @ F, axis=1) == 1] = 0  # such a column would count as part of e
    e = rng.random(lp.c.size) * ~F.any(axis=0) * (np.arange(lp.c.size) % 2)
    points = list(islice(qp_by_padmm(lp, F, e, sigma, theta, RHO[method]), 151))
    for limit in 1, 2, 7, 151:
        found = solve(lp, limit, Q=F.T @ F + np.diag(e), method=method, sigma=sigma)
        assert_allclose(found, points[limit - 1][method.startswith("e")], rtol=1e-10, atol=1e-10)
