"""Vectors stay on their device. `Remote` stands in for a CuPy array: no GPU takes part here."""

from itertools import islice

import numpy as np
import pytest
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.testing import assert_array_equal

from prsplit.splitting import douglas_rachford, dppa, minimize, padmm
from tests.splitting.problems import soft

# All that the package may ask of an array, apart from operators.
ATTRIBUTES = {"shape", "ndim", "dtype", "T"}
METHODS = {"copy", "astype", "all"}


class Remote(NDArrayOperatorsMixin):
    """Like CuPy's array, it refuses to become a NumPy array or to be mixed with one."""

    def __init__(self, host):
        self._host = np.asarray(host)

    def __array__(self, *args, **kwargs):
        raise TypeError("implicit conversion to NumPy")

    def __array_ufunc__(self, ufunc, method, *inputs, **kwargs):
        if method != "__call__" or kwargs or any(isinstance(v, np.ndarray) for v in inputs):
            raise TypeError("not shared with CuPy")
        return Remote(ufunc(*(v._host if isinstance(v, Remote) else v for v in inputs)))

    def __array_function__(self, function, types, args, kwargs):
        return Remote(*args) if function is np.asarray else NotImplemented

    def __getattr__(self, name):
        if name in METHODS:
            return lambda *args: Remote(getattr(self._host, name)(*args))
        if name in ATTRIBUTES:
            return Remote(self._host.T) if name == "T" else getattr(self._host, name)
        raise AttributeError(name)

    def __float__(self):
        return float(self._host)

    def __bool__(self):
        return bool(self._host)


class Operator:
    def __init__(self, matrix):
        self.shape, self.matvec, self.rmatvec = matrix.shape, matrix.__matmul__, matrix.T.__matmul__


rng = np.random.default_rng(0)
A, b = rng.normal(size=(6, 4)), rng.normal(size=6)
LAMBDA = np.linalg.norm(A, 2) ** 2


def fit(place):
    return lambda v, step: (v + step * place(b)) / (1 + step)


def tenth(steps):
    return next(islice(steps, 10, None))


def run_padmm(place):
    w0 = tuple(place(np.ones(n)) for n in (4, 6, 6))
    T1 = place(LAMBDA * np.eye(4) - A.T @ A)
    steps = padmm(lambda v, _: soft(v, 1) / LAMBDA, fit(place), place(A), -1, 0, w0, T1=T1)
    return tenth(steps).w_bar_avg[0]


def run_dppa(place):
    return tenth(dppa(lambda v: soft(v, 0.1), place(b), place(np.eye(6)))).w_bar_avg


def run_douglas_rachford(place):
    return tenth(douglas_rachford(soft, fit(place), place(b))).x1_avg


def run_minimize(place):
    solution = minimize(soft, fit(place), place(A))
    assert solution.status == "optimal"
    return solution.x


def run_minimize_with_an_operator(place):
    return minimize(soft, fit(place), Operator(place(A)), x0=place(np.zeros(4))).y


RUNS = [run_padmm, run_dppa, run_douglas_rachford, run_minimize, run_minimize_with_an_operator]


def test_the_stand_in_refuses_the_host():
    for misuse in (np.asarray, np.linalg.norm, lambda v: v + b, lambda v: A.T @ v):
        with pytest.raises(TypeError):
            misuse(Remote(b))


@pytest.mark.parametrize("run", RUNS)
def test_the_answer_is_the_same_and_stays_remote(run):
    assert_array_equal(run(Remote)._host, run(np.asarray))


@pytest.mark.gpu
@pytest.mark.parametrize("run", RUNS)
def test_with_cupy(run):
    cupy = pytest.importorskip("cupy")
    try:
        cupy.zeros(1)
    except RuntimeError:
        pytest.skip("needs a CUDA device")
    np.testing.assert_allclose(run(cupy.asarray).get(), run(np.asarray), atol=1e-5)
