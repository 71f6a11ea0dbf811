"""The factorised step, and when it is worth its factor."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

from prsplit import Problem
from prsplit.backends.cpu import factorized
from prsplit.method.protocol import Candidate, Scheme
from prsplit.method.schedule import MOST_COST
from prsplit.runtime.clock import Clock
from tests.backends.cpu.loading import cut_into_panels, loaded
from tests.models import smoothing


def with_a_dense_column(rng):
    A = sp.hstack([sp.random_array((50, 80), density=0.06, rng=rng), np.ones((50, 1))], "csr")
    middle = A @ rng.random(81)
    return Problem(rng.normal(size=81), A, middle - (rng.random(50) < 0.3), middle, upper=1)


@pytest.mark.parametrize("in_panels", [False, True])
def test_the_factorised_step_is_algorithm_1_with_the_other_t1(in_panels, monkeypatch):
    if in_panels:
        cut_into_panels(monkeypatch, width=4, longest_run=7)
    monkeypatch.setattr(factorized, "FIRST_DELTA", delta := 1e-3)
    rng, sigma = np.random.default_rng(0), 0.7
    p = with_a_dense_column(rng)
    lp, (m, n) = loaded(p), p.A.shape
    s2, r2 = rng.uniform(0.5, 2, n), rng.uniform(0.5, 2, m)
    scheme = Scheme(rho=2, halpern=False, refit_z=False)
    iterates = lp.A.factorization(math.inf).iterates(lp, scheme, Clock())
    iterates.start(np.zeros_like(lp.c), np.zeros_like(lp.L))
    iterates.set_metric(lp.A.columns.put(s2, fill=1), lp.A.rows.put(r2, fill=1))
    iterates.restart(sigma, lam=1)
    iterates.run(9)
    sums = iterates.measure(Candidate.STEP_FROM_ITERATE)

    # The same LP with equations only: each other row has a slack, as a column of its own.
    slack = p.row_lower < p.row_upper
    A, b = np.hstack([p.A.toarray(), -np.eye(m)[:, slack]]), p.row_lower * ~slack
    c, tau = np.append(p.c, np.zeros(slack.sum())), sigma * np.append(s2, 1 / r2[slack])
    l, u = np.append(p.lower, p.row_lower[slack]), np.append(p.upper, p.row_upper[slack])
    T1 = delta * np.diag(A**2 @ tau)
    G = A * tau @ A.T + T1
    x, y = np.clip(0, l, u), np.zeros(m)
    for _ in range(10):
        z_bar = (np.clip(v := x + tau * (A.T @ y - c), l, u) - v) / tau
        x_bar = x + tau * (A.T @ y + z_bar - c)
        # ȳ minimises −⟨b, y⟩ + ⟨x̄, Aᵀy⟩ + ½‖Aᵀy + z̄ − c‖²_τ + ½‖y − yᵏ‖²_T₁.
        y_bar = np.linalg.solve(G, b - A @ (x_bar + tau * (z_bar - c)) + T1 @ y)
        dy, x, y = y_bar - y, 2 * x_bar - x, 2 * y_bar - y
    assert sums.step_y == pytest.approx(dy @ G @ dy / sigma)
    assert sums.move_y == pytest.approx(y_bar @ G @ y_bar / sigma)
    # Off its bounds x is reported after the step in y, and a slack's z is its row's dual.
    xi = np.clip(x_bar + tau * (A.T @ y_bar + z_bar - c), l, u)
    x_bar, y_bar[slack] = np.where(z_bar == 0, xi, x_bar), z_bar[n:]
    point = lp.get(iterates.point())
    for found, expected in zip(point, (x_bar[:n], y_bar, z_bar[:n]), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)


def is_worth_a_factor(problem):
    backend = loaded(problem).A
    return backend.factorization(MOST_COST * backend.work) is not None


def crowded(rows, density):
    rng = np.random.default_rng(0)
    A = sp.random_array((rows, 2 * rows), density=density, rng=rng)
    return Problem(np.ones(2 * rows), A, 1)


def test_no_factorisation_where_it_would_fill():
    assert not is_worth_a_factor(crowded(4000, density=1e-3))
    assert is_worth_a_factor(smoothing())


def test_a_large_crowded_matrix_is_refused_without_ordering_it(monkeypatch):
    ordered, real = [], factorized.predict_fill
    monkeypatch.setattr(factorized, "predict_fill", lambda K: ordered.append(K) or real(K))
    assert not is_worth_a_factor(crowded(10_000, density=6e-4))
    assert not ordered
    assert is_worth_a_factor(smoothing(20_000))
    assert len(ordered) == 1
