"""A kept solver must hold just the problem that the plugin was last given."""

import numpy as np

import prsplit
from _prsplit_plugins.reuse import ReusedSolver


def test_every_change_of_a_matrix_reaches_the_kept_solver(monkeypatch):
    seen, result = [], prsplit.solve(prsplit.Problem([1, 1]))
    monkeypatch.setattr(prsplit.Solver, "solve", lambda solver: seen.append(solver) or result)
    reused = ReusedSolver()
    for a, Q in [(1, None), (2, None), (2, np.eye(2)), (2, np.ones((2, 2))), (3, None)]:
        reused.solve(prsplit.Problem([1, 1], [[1, a]], row_lower=1, Q=Q))
        held = seen[-1].problem
        assert seen[-1] is seen[0]
        assert held.A.toarray().tolist() == [[1, a]]
        assert held.Q is None if Q is None else np.array_equal(held.Q.toarray(), Q)
