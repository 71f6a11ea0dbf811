"""A large transport problem, of which each rank builds only its own rows.

mpiexec -n 4 python examples/transport_mpi.py [POINTS]
"""

import sys

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import prsplit
import prsplit.distributed

comm = MPI.COMM_WORLD
k = int(sys.argv[1]) if len(sys.argv) > 1 else 1000  # sources, and as many targets

# The same seed gives all ranks the same costs. x is the plan, source by source.
rng = np.random.default_rng(0)
sources, targets = rng.random((2, k, 2))
cost = sum((sources[:, None, axis] - targets[None, :, axis]) ** 2 for axis in (0, 1))

# This rank's rows: each of its sources sends one unit, and each of its targets gets one.
mine = sp.eye_array(k, format="csr")[k * comm.rank // comm.size : k * (comm.rank + 1) // comm.size]
ones = np.ones((1, k))
A = sp.vstack([sp.kron(mine, ones, format="csr"), sp.kron(ones, mine, format="csr")])
rows = prsplit.Problem(np.ravel(cost), A, row_lower=1, row_upper=1)

result = prsplit.distributed.solve(rows, tol=1e-5, verbose=True)
if result.status != "optimal":  # all ranks get the same status
    raise SystemExit(result.message)

# All have the whole x, but only their own rows' y.
value = comm.allreduce(result.y.sum())
if comm.rank == 0:
    print(f"\nCost of the plan: {result.objective:.4f}")
    print(f"Sum of all ranks' prices: {value:.4f}")
