"""Generated models that several test files solve."""

import numpy as np
import scipy.sparse as sp

from prsplit import Problem


def smoothing(n=1500):
    """The nearest convex sequence to noisy data: second differences, so badly conditioned."""
    data = np.linspace(-1, 1, n) ** 2 + np.random.default_rng(0).normal(0, 0.1, n)
    bend = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    return Problem(np.ones(2 * n), sp.hstack([bend, -bend]), -(bend @ data))
