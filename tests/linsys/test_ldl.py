"""The linear solver, against dense matrices."""

import numpy as np
import pytest
import scipy.sparse as sp

from prsplit.linsys.kkt import upper_triangle
from prsplit.linsys.ldl import LDL
from prsplit.runtime.clock import Clock


@pytest.mark.parametrize(("m", "n", "density"), [(1, 1, 1), (30, 50, 0.05), (3, 400, 0.9)])
def test_solvers_of_one_analysis_each_solve_with_their_own_values(m, n, density):
    rng = np.random.default_rng(0)
    A = sp.random_array((m, n), density=density, rng=rng, format="csr")
    upper = upper_triangle(A, None, np.arange(n), np.arange(n, n + m), n + m)
    analysis, diagonal = LDL.analyze(upper), np.r_[rng.uniform(1, 2, n), -rng.uniform(1, 2, m)]
    solvers = {1: analysis.solver(), -3: analysis.solver()}
    solvers[-3].update_values(-3 * upper.data)
    for solver in solvers.values():
        np.testing.assert_array_equal(solver.factor(diagonal, Clock()), diagonal)
    for scale, solver in solvers.items():
        right, work = rng.normal(size=n + m), np.empty(n + m)
        work[solver.position] = right
        solver.solve(work)
        K = scale * (upper + upper.T).toarray() + np.diag(diagonal)
        np.testing.assert_allclose(K @ work[solver.position], right, atol=1e-10)


def test_a_pivot_that_cancels_is_raised_and_the_factor_is_of_the_raised_matrix():
    # Two equal rows leave nothing of the second one's pivot.
    A = np.array([[1.0, 2.0, 3.0], [1.0, 2.0, 3.0], [1.0, 1.0, 1.0]])
    K = np.block([[np.zeros((3, 3)), A.T], [A, np.zeros((3, 3))]])
    upper = sp.csc_array(np.triu(K + np.eye(6)))
    upper.setdiag(0)
    ldl, asked = LDL.analyze(upper).solver(), np.array([1, 1, 1, -1e-30, -1e-30, -1e-30])
    raised = ldl.factor(asked, Clock())
    assert (raised / asked >= 1).all()
    assert (raised != asked).any()
    start, row, value, inverse_pivot = ldl.arrays
    assert (np.sign(inverse_pivot) == np.sign(asked)[ldl.order]).all()
    L = sp.csc_array((value, row, start), (6, 6)).toarray() + np.eye(6)
    found, size = L / inverse_pivot @ L.T, np.abs(L / inverse_pivot) @ np.abs(L.T)
    expected = (K + np.diag(raised))[np.ix_(ldl.order, ldl.order)]
    assert (np.abs(found - expected) <= 1e-15 * size).all()
