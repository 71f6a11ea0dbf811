"""The two examples against CVXPY, with their own operators and with PyProximal's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from examples import denoise, lasso
from prsplit.splitting import minimize

WEIGHT = 0.1


def by_cvxpy(objective, shape):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(shape)
    problem = cp.Problem(cp.Minimize(objective(cp, x)))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    assert problem.status == "optimal"
    return x.value.ravel()


@pytest.fixture(scope="module")
def sparse_signal():
    A, _, b = lasso.measurements(40, 100, 5)
    best = by_cvxpy(lambda cp, x: WEIGHT * cp.norm1(x) + cp.sum_squares(A @ x - b) / 2, 100)
    return A, b, best


@pytest.fixture(scope="module")
def picture():
    noisy = denoise.shapes(16)[1][:, :13]  # not square, so that swapped axes show

    def objective(cp, x):
        down = cp.vstack([x[1:] - x[:-1], np.zeros((1, 13))])
        right = cp.hstack([x[:, 1:] - x[:, :-1], np.zeros((16, 1))])
        lengths = cp.norm(cp.vstack([cp.vec(down, "C"), cp.vec(right, "C")]), axis=0)
        return cp.sum_squares(x - noisy) / 2 + WEIGHT * cp.sum(lengths)

    return noisy, by_cvxpy(objective, noisy.shape)


@pytest.fixture
def prox(monkeypatch):
    # PyLops's own switch: it fails on import where CuPy is installed without cuBLAS.
    monkeypatch.setenv("CUPY_PYLOPS", "0")
    return pytest.importorskip("pyproximal")


def assert_solves(solution, best):
    assert solution.status == "optimal"
    assert_allclose(solution.x, best, atol=2e-5)


def test_lasso(sparse_signal):
    A, b, best = sparse_signal
    assert_solves(lasso.lasso(A, b, WEIGHT), best)


def test_denoise(picture):
    noisy, best = picture
    assert_solves(denoise.denoise(noisy, WEIGHT, tol=1e-7), best)


def test_lasso_with_pyproximal(sparse_signal, prox):
    A, b, best = sparse_signal
    assert_solves(minimize(prox.L1(sigma=WEIGHT), prox.L2(b=b), A, tol=1e-8), best)


def test_denoise_with_pyproximal_and_a_pylops_operator(picture, prox):
    pylops = pytest.importorskip("pylops")
    noisy, best = picture
    gradient = pylops.Gradient(noisy.shape, kind="forward")
    f, g = prox.L2(b=noisy.ravel()), prox.L21(ndim=2, sigma=WEIGHT)
    assert_solves(minimize(f, g, gradient, tol=1e-7), best)


@pytest.mark.parametrize("example", [lasso, denoise])
def test_the_script_writes_only_the_picture_asked_for(example, tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    example.main(["mine.png"])
    assert capsys.readouterr().out.startswith("optimal")
    assert [file.name for file in tmp_path.iterdir()] == ["mine.png"]
