"""Linear systems with the KKT matrix: kkt.py assembles it, and a `LinearSolver` factorises it."""
