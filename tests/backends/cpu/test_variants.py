"""What only the CPU has: steps in single precision, panels, and the exact y-step."""

import numpy as np
import pytest
import qdldl
import scipy.sparse as sp
from prsplit.backends.protocol import Candidate, Scheme
from prsplit.lp.scaling import Scaling, equilibrate
from prsplit.lp.slacks import Slacks

import prsplit
from benchmarks.generators import energy, transport
from prsplit.backends.cpu import CpuBackend, exact, fill, panels
from prsplit.model import LP
from prsplit.runtime.clock import Clock
from prsplit.solver import as_lp
from tests.backends.contract import SMALL_PANELS
from tests.verifier import assert_optimal


def started(kind, lp, scheme, x, y, sigma, lam):
    backend = kind(lp.A, scheme, 1, Clock())
    backend.load(lp, np.ones_like(y), np.ones_like(x))
    backend.start(x, y)
    backend.restart(sigma, lam)
    return backend


@pytest.mark.parametrize(("rho", "halpern"), [(2, False), (1, False), (2, True)])
def test_single_precision_errs_by_a_share_of_the_movement_not_of_the_point(rho, halpern):
    lp = as_lp(energy(3_000))
    lp = Scaling(lp, *equilibrate(lp, Clock())).lp
    far = np.full(lp.c.size, 1e6)  # where single precision cannot tell x from x + 0.03
    shift = lp.A @ far
    lp = LP(lp.c, lp.A, lp.L + shift, lp.U + shift, lp.l + far, lp.u + far)
    x, y = np.clip(far, lp.l, lp.u), np.zeros(lp.A.shape[0])
    candidate = Candidate.STEP_FROM_ITERATE if halpern else Candidate.STEP_FROM_MEAN
    points = []
    for mixed in (False, True):
        backend = started(CpuBackend, lp, Scheme(rho, halpern, True, mixed), x, y, 0.1, 1.01)
        for steps in ([7], [0], [20, 13]):
            for count in steps:
                backend.run(count)
            backend.measure(candidate)
        points.append(backend.point())
    double, single = points
    assert 0 < np.abs(single.x - double.x).max() < min(1e-3, 1e-5 * np.abs(double.x - x).max())
    assert np.abs(single.y - double.y).max() < 1e-5 * np.abs(double.y).max()


@pytest.mark.parametrize("method", ["repr", "redr", "hpr"])
def test_panels_serve_single_precision_and_any_number_of_threads(method, monkeypatch):
    problem = transport(60_000)
    settings = {"method": method, "device": "cpu", "iteration_limit": 64}
    expected = prsplit.solve(problem, **settings)
    for name, value in (SMALL_PANELS | {"_WIDTHS": (4096,), "_LONGEST_RUN": 100}).items():
        monkeypatch.setattr(panels, name, value)
    one, two = (prsplit.solve(problem, threads=threads, **settings) for threads in (1, 2))
    assert 0 < np.abs(one.x - expected.x).max() < 1e-3 * expected.x.max()
    np.testing.assert_array_equal(one.x, two.x)
    assert_optimal(problem, prsplit.solve(problem, **settings | {"iteration_limit": 50_000}))


def test_panels_are_only_for_long_lines_over_a_large_vector():
    def width(rows, length, columns):
        indices = np.tile(np.arange(length) * (columns // length), rows)
        arrays = np.ones(indices.size), indices, np.arange(rows + 1) * length
        return panels.panel_width(sp.csr_array(arrays, (rows, columns)), columns)

    assert width(10, 10_000, 2**22) == 2**16
    assert width(10, 300, 2**22) == 2**18  # narrower ones would leave runs too short
    assert width(10, 10_000, 2**19) is None
    assert width(10_000, 10, 2**22) is None


def with_a_dense_column():
    rng = np.random.default_rng(0)
    A = sp.hstack([sp.random_array((50, 80), density=0.06, rng=rng), np.ones((50, 1))], "csr")
    middle = A @ rng.random(81)
    sides = middle - (rng.random(50) < 0.3), middle
    return Slacks(LP(rng.normal(size=81), A, *sides, np.zeros(81), np.ones(81))).lp


@pytest.mark.parametrize("constants", [{}, SMALL_PANELS], ids=["whole", "in panels"])
def test_the_exact_step_is_algorithm_1_with_the_other_t1(constants, monkeypatch):
    for name, value in constants.items():
        monkeypatch.setattr(panels, name, value)
    monkeypatch.setattr(exact, "DELTA", 1e-3)
    lp, sigma = with_a_dense_column(), 0.7
    A, (m, n) = lp.A.toarray(), lp.A.shape
    assert exact.normal_matrix(lp.A).shape == (m + 1, m + 1)
    G = A @ A.T + 1e-3 * np.eye(m)
    x, y = np.clip(np.zeros(n), lp.l, lp.u), np.zeros(m)
    backend = started(exact.ExactBackend, lp, Scheme(2, False, False), x, y, sigma, 1)
    backend.run(9)
    sums = backend.measure(Candidate.STEP_FROM_ITERATE)

    for _ in range(10):
        z_bar = (np.clip(s := x + sigma * (A.T @ y - lp.c), lp.l, lp.u) - s) / sigma
        x_bar = x + sigma * (A.T @ y + z_bar - lp.c)
        # ȳ minimises −⟨b, y⟩ + ⟨x̄, Aᵀy⟩ + σ/2 ‖Aᵀy + z̄ − c‖² + σδ/2 ‖y − yᵏ‖².
        y_bar = np.linalg.solve(G, (lp.L - A @ x_bar) / sigma - A @ (z_bar - lp.c) + 1e-3 * y)
        dy, x, y = y_bar - y, 2 * x_bar - x, 2 * y_bar - y
    for found, expected in zip(backend.point(), (x_bar, y_bar, z_bar), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-9)
    assert sums.step_y == pytest.approx(dy @ G @ dy)
    assert sums.move_y == pytest.approx(y_bar @ G @ y_bar)


@pytest.mark.skipif("sys.platform == 'win32'", reason="QDLDL exports no ordering there")
def test_the_predicted_fill_is_qdldls():
    K = exact.normal_matrix(as_lp(energy(6_000)).A)
    L = qdldl.Solver(K, upper=True).factors()[0]
    assert L.nnz <= fill.predict_fill(K).nonzeros <= 1.1 * L.nnz


def test_without_the_ordering_the_fill_is_taken_as_dense(monkeypatch):
    monkeypatch.setattr(fill.ctypes, "CDLL", lambda path: object())
    assert fill.predict_fill(sp.eye_array(100, format="csc")).nonzeros == 5000
