"""A huge part of a model must not hide a small one: x and the prices are right in both."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import prsplit
from prsplit import Problem
from tests.verifier import assert_optimal

pytestmark = [
    pytest.mark.parametrize("presolve", [True, False]),
    pytest.mark.parametrize("sense", [1, -1], ids=["min", "max"]),
]


def solved(sense, presolve, c, *data, **named):
    """x, y and z of min cᵀx, which is posed as max −cᵀx if the sense is −1."""
    problem = Problem(sense * np.array(c), *data, **named, maximize=sense < 0)
    result = prsplit.solve(problem, presolve=presolve, iteration_limit=200_000)
    assert_optimal(problem, result)
    return result.x, sense * result.y, sense * result.z


def test_a_block_that_earns_77_of_3e10(sense, presolve):
    small = [[3.4, 1.7, 0.7, 0.6], [4.2, 4.6, 3.2, 3.8], [2.9, 4.7, 4.2, 0.5], [4.4, 0.7, 3.8, 1.3]]
    A, b = sp.block_diag([small, [[1, 2], [3, 1]]]), [55, 42, 32, 37, 1e10, 2e10]
    x, y, _ = solved(sense, presolve, [-1.2, -2, -6.4, -6.2, -4, -3], A, row_upper=b)
    assert_allclose(x, [0, 0, 2515 / 359, 1850 / 359, 6e9, 2e9], rtol=1e-5, atol=1e-5)
    assert_allclose(-y, [0, 571 / 359, 112 / 359, 0, 1, 1], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("n", [10, 20])
def test_a_klee_minty_cube(n, sense, presolve):
    """Only the last row binds, and only the last column is off its bound."""
    k = np.arange(n)
    A, c = np.tril(2.0 ** (k[:, None] - k + 1), -1) + np.eye(n), 2.0 ** (n - 1 - k)
    x, y, z = solved(sense, presolve, -c, A, row_upper=5.0 ** (k + 1))
    last = k == n - 1
    assert_allclose(x, 5.0**n * last, rtol=1e-5, atol=1e-5)
    assert_allclose(-y, last, atol=1e-5)
    assert_allclose(z, c * ~last, rtol=1e-5, atol=1e-5)


def block(rng, binding=3, slack=2, resting=3):
    """c, A, L, U, l and u around a vertex that is the only solution, and its x, y and z."""

    def sides(value, dual):
        below, above = rng.uniform(1, 3, (2, value.size))
        above[rng.random(value.size) < 0.5] = np.inf
        return value - below * (dual <= 0), np.where(dual < 0, value, value + above)

    def prices(count, zeros):
        return np.append(rng.uniform(1, 3, count) * rng.choice([-1, 1], count), np.zeros(zeros))

    y, z = prices(binding, slack), prices(resting, binding)[::-1]
    A, x = rng.uniform(-1, 1, (y.size, z.size)), rng.uniform(1, 5, z.size)
    A[:binding, :binding] += 4 * np.eye(binding)  # the basis is well conditioned
    return (A.T @ y + z, A, *sides(A @ x, y), *sides(x, z)), (x, y, z)


@pytest.mark.parametrize("ratio", [1e4, 1e6, 1e8, 1e10, 1e12])
@pytest.mark.parametrize("huge", ["costs", "sides", "bounds", "costs and sides"])
@pytest.mark.parametrize("seed", range(3))
def test_seeded_blocks(seed, huge, ratio, sense, presolve):
    rng = np.random.default_rng(seed)
    small, answer = block(rng)
    # With no row that binds, it is the bounds that make the second block's point huge.
    (c, A, L, U, l, u), other = block(rng, binding=0 if huge == "bounds" else 3)
    cost, size = {"costs": (ratio, 1), "costs and sides": (ratio**0.5,) * 2}.get(huge, (1, ratio))
    large = cost * c, A, size * L, size * U, size * l, size * u
    c, A, *sides = (
        sp.block_diag(pair) if pair[0].ndim == 2 else np.concatenate(pair)
        for pair in zip(small, large, strict=True)
    )
    found = solved(sense, presolve, c, A, *sides)
    for vector, first, second, unit in zip(found, answer, other, (size, cost, cost), strict=True):
        assert_allclose(vector[: first.size], first, atol=1e-4)
        assert_allclose(vector[first.size :] / unit, second, atol=1e-4)
