"""Optimal transport between two clouds of points, through the core API.

The duals are the Kantorovich potentials. They give the change in cost when mass is moved.
"""

import numpy as np
import scipy.sparse as sp

import prsplit

m, n = 120, 150
rng = np.random.default_rng(0)
sources = rng.normal(size=(m, 2))
targets = rng.normal(size=(n, 2)) + np.array([3.0, 0.0])
cost = ((sources[:, None] - targets[None, :]) ** 2).sum(axis=2)
mass = np.concatenate([np.full(m, 1 / m), np.full(n, 1 / n)])

# x is the plan, row by row. Each source sends all its mass, and each target gets all of its own.
sent = sp.kron(sp.eye_array(m), np.ones((1, n)))
received = sp.kron(np.ones((1, m)), sp.eye_array(n))
problem = prsplit.Problem(cost.ravel(), sp.vstack([sent, received]), row_lower=mass, row_upper=mass)

solver = prsplit.Solver(problem)
result = solver.solve()
if result.status != "optimal":
    raise SystemExit(result.message)

plan = result.x.reshape(m, n)
print(f"Status: {result.status}")
print(f"Wasserstein distance: {np.sqrt(result.objective):.5f}")
print(f"Routes in use: {np.count_nonzero(plan > 1e-6)} of {plan.size}")

# Move a little mass from the dearest source to the cheapest, and solve again from the last point.
potentials = result.y[:m]
change = np.zeros(m + n)
change[potentials.argmax()], change[potentials.argmin()] = -1e-4, 1e-4
solver.update(row_lower=mass + change, row_upper=mass + change)
moved = solver.solve()
print(f"Change in cost, predicted by the duals: {result.y @ change:.5f}")
print(f"Change in cost, by a second solve: {moved.objective - result.objective:.5f}")
