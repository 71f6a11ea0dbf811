"""Each cone's shape, and the factorised step that solves with it."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.verifier.cones import nearest, sizes
from prsplit import Cones
from prsplit.backends.cpu import planning
from prsplit.backends.cpu.shapes import product
from prsplit.backends.cpu.shapes.schur import InequalityShape, VariableShape
from prsplit.backends.cpu.shapes.semidefinite import DiagonalShape
from prsplit.backends.devices import choose
from prsplit.method.lesson import Lesson
from prsplit.method.protocol import Epoch
from prsplit.runtime.clock import Clock

KINDS = {
    "second-order": Cones(second_order=[1, 2, 3, 7] * 5),
    "semidefinite": Cones(semidefinite=[1, 2, 4, 2, 4]),
    "exponential": Cones(exponential=40),
    "power": Cones(power=[0.002, 0.3, 0.5, 0.998] * 10),
}


class Trained:
    """The KKT matrix of A, whose shapes have learnt from points near one on each boundary."""

    def __init__(self, A, cones, lessons, free=True):
        self.rng, self.backend = (
            np.random.default_rng(0),
            choose("cpu", 1, 0).load(sp.csr_array(A), Clock(), None, cones),
        )
        self.rows, self.columns = self.backend.rows, self.backend.columns
        free = self.columns.put(np.broadcast_to(free, A.shape[1]))
        self.kkt = self.backend.factorization(math.inf, free, Clock()).kkt()
        self.shapes = shapes = self.kkt.shapes
        s = self.rng.normal(size=self.rows.size)
        for _ in range(lessons):
            v = shapes.project(s := s + 0.1 * self.rng.normal(size=s.size))
            slack, price = shapes.times(v, inverse=True), shapes.times(v - s, transposed=True)
            shapes.learn(Lesson(20 * v, 20 * (v - s), *self.rng.normal(size=(2, s.size))))
            s = shapes.times(slack) - shapes.times(price, inverse=True, transposed=True)
            s /= self.backend.K.largest(np.abs(s)) + 1e-300

    def matrix(self, **options):
        units = np.eye(self.rows.place.size)
        times = [self.rows.get(self.shapes.times(self.rows.put(v), **options)) for v in units]
        return np.transpose(times)


@pytest.mark.parametrize("lessons", [0, 1, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_a_shaped_cone_is_projected_on(kind, lessons):
    """By Moreau's identity: G⁻¹v is in K, Gᵀ(v − s) is in K*, and the two are orthogonal."""
    cones = KINDS[kind]
    m = sizes(cones).sum()
    trained = Trained(np.ones((m, 1)), cones, lessons)
    G, inverse = trained.matrix(), trained.matrix(inverse=True)
    assert np.linalg.cond(G) > 10**lessons * 0.999
    assert np.allclose(trained.matrix(transposed=True), G.T, rtol=1e-9, atol=1e-9)
    assert np.allclose(trained.matrix(inverse=True, transposed=True), inverse.T, 1e-9, 1e-9)
    assert np.allclose(G @ inverse, np.eye(m), rtol=0, atol=1e-8)
    s = np.zeros(m)
    for change in 0, 1, 1e-3, 10, 100:  # after the small one, the last root is near
        s = s + change * trained.rng.normal(size=m)
        v = trained.rows.get(trained.shapes.project(trained.rows.put(s)))
        slack, price = inverse @ v, G.T @ (v - s)
        assert np.abs(slack - nearest(cones, slack)).max() <= 1e-9 * np.abs(inverse).max() * change
        assert np.abs(nearest(cones, -price)).max() <= 1e-9 * np.abs(G).max() * change
        assert abs(v @ (v - s)) <= 1e-12 * (s @ s)


def mixed(rng):
    cones = Cones(second_order=[1, 2, 5], semidefinite=[3, 2, 3], exponential=2, power=[0.3])
    return rng.normal(size=(3 + sizes(cones).sum(), 4)), cones


def matrix_variable(rng):
    """Of order 8. One entry is constant, and one is a sum. Other rows and cones touch it too."""
    block = np.diag(rng.uniform(1, 2, 36))
    block[5, 5], block[9, 20] = 0, 1
    others = rng.normal(size=(8, 36)) * (rng.random((8, 36)) < 0.3)
    others[0] = 1
    return np.vstack([others[:5], block, others[5:]]), Cones([3], [8], exponential=1)


@pytest.mark.parametrize(
    ("model", "semidefinite"),
    [(mixed, InequalityShape), (mixed, DiagonalShape), (matrix_variable, VariableShape)],
)
def test_a_step_solves_with_the_rows_ga(model, semidefinite, monkeypatch):
    if semidefinite is DiagonalShape:
        monkeypatch.setattr(product, "SMALL_BLOCK_WORK", -math.inf)
    A, cones = model(rng := np.random.default_rng(1))
    (m, n), plain = A.shape, A.shape[0] - sizes(cones).sum()
    free = (np.arange(n) > 0) & (model is matrix_variable)
    trained = Trained(A, cones, lessons=1, free=free)
    assert type(trained.shapes.each[-1]) is semidefinite

    def put(values, fill=0):
        parts = trained.columns.put(values[:n], fill), trained.rows.put(values[n:], fill)
        return np.concatenate(parts)

    def get(array):
        columns, rows = np.split(array, [trained.columns.size])
        return np.concatenate([trained.columns.get(columns), trained.rows.get(rows)])

    kappa = rng.uniform(0.5, 2, plain + sizes(cones).size)
    D = np.r_[np.where(free, 1e3, 2.0), np.repeat(kappa, np.r_[[1] * plain, sizes(cones)])]
    D = get(trained.kkt.factorize(put(D, fill=1), put(np.r_[free, [False] * m]), Clock()))
    s, zeta = rng.normal(size=n + m), rng.normal(size=n + m)
    s[:n] += D[:n] * zeta[:n]
    upper = np.r_[np.full(n + plain, np.inf), np.zeros(m - plain)]
    solved = trained.kkt.step_from(Epoch(put(s), put(D * zeta), put(-upper), put(upper), None))

    v = s - D * zeta
    projected = trained.rows.get(trained.shapes.project(trained.rows.put(v[n:])))
    v[n + plain :] = projected[plain:]
    GA, w = trained.matrix() @ A, 2 * v - s
    K = np.block([[np.diag(1 / D[:n]), GA.T], [GA, -np.diag(D[n:])]])
    expected = np.linalg.solve(K, np.r_[w[:n] / D[:n], w[n:]])
    assert np.abs(get(solved) - expected).max() <= 1e-9 * np.abs(expected).max()


def test_a_dense_block_too_large_for_the_factor_gives_way_to_a_diagonal_shape(monkeypatch):
    A, cones = np.eye(210), Cones(semidefinite=[20])
    assert type(Trained(A, cones, lessons=0, free=False).shapes.each[0]) is InequalityShape
    monkeypatch.setattr(planning, "_CONIC_LIMITS", planning._CONIC_LIMITS._replace(operations=1e5))
    assert type(Trained(A, cones, lessons=0, free=False).shapes.each[0]) is DiagonalShape
