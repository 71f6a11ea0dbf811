"""The matrices of the contract suite, and a back end run in lockstep with the reference."""

import functools

import numpy as np
import scipy.sparse as sp

from prsplit.backends.cuda.side import BLOCK, THREAD_ROW, WARP, WARP_ROW
from prsplit.backends.protocol import Candidate, Origin, Scheme
from prsplit.model import LP
from tests.backends.reference import Reference

SCHEMES = {
    "ergodic PR": Scheme(2.0, halpern=False, refit_z=False),
    "ergodic DR, refit": Scheme(1.0, halpern=False, refit_z=True),
    "Halpern, refit": Scheme(2.0, halpern=True, refit_z=True),
    "Halpern, rho 1.5": Scheme(1.5, halpern=True, refit_z=False),
}
PR = SCHEMES["ergodic PR"]
# The constants of panels.py under which it cuts any matrix that has an entry.
SMALL_PANELS = {"_WIDTHS": (4,), "_FEWEST_PANELS": 0, "_MEAN_RUN": 0, "_LONGEST_RUN": 7}


def with_row_lengths(lengths, columns):
    """Scaled so that ‖A‖ ≤ 1, with the rows in random order and their indices unsorted."""
    random = np.random.default_rng(len(lengths))
    lengths = random.permutation(lengths)
    indices = np.concatenate([random.choice(columns, k, replace=False) for k in lengths])
    values = random.normal(size=len(indices)) / np.sqrt(np.repeat(lengths, lengths))
    A = sp.csr_array((values, indices, np.r_[0, np.cumsum(lengths)]), (len(lengths), columns))
    magnitude = abs(A.copy())
    return A / np.sqrt(magnitude.sum(axis=0).max() * magnitude.sum(axis=1).max())


def _edges():
    """Rows of length 0, 1, around each bin's edge and each stride, and one dense row."""
    edges = [k + side for k in (THREAD_ROW, WARP, BLOCK, WARP_ROW) for side in (-1, 0, 1)]
    return with_row_lengths([0, 0, 1, 2, *edges, WARP_ROW + 77], WARP_ROW + 77)


def _bins(warp_rows, thread_rows):
    return with_row_lengths([THREAD_ROW + 4] * warp_rows + [3] * thread_rows, BLOCK)


MATRICES = {
    "small": lambda: with_row_lengths([1, 2, 3, 4, 5] * 3, 21),
    "row edges": _edges,
    "column edges": lambda: _edges().T.tocsr(),
    "full blocks": lambda: _bins(BLOCK // WARP, BLOCK),
    "one row more": lambda: _bins(BLOCK // WARP + 1, BLOCK + 1),
    "no short rows": lambda: with_row_lengths([20] * 20, 20),
    "one entry": lambda: sp.csr_array([[0.5]]),
    "no nonzeros": lambda: sp.csr_array((6, 7)),
    "no rows": lambda: sp.csr_array((0, 7)),
    "no columns": lambda: sp.csr_array((6, 0)),
    "nothing": lambda: sp.csr_array((0, 0)),
}


@functools.cache
def matrix(name):
    A = MATRICES[name]()
    frozen(A.data, A.indices, A.indptr)
    return A


def frozen(*arrays):
    """Back ends never write to what they are given."""
    for array in arrays:
        array.flags.writeable = False
    return arrays


def random_bounds(random, size):
    """Free, lower, upper, two-sided and fixed, in turn."""
    kind = random.permutation(size) % 5
    lower = random.normal(size=size)
    upper = np.where(kind == 4, lower, lower + random.uniform(0.1, 2, size))
    return np.where(np.isin(kind, (0, 2)), -np.inf, lower), np.where(kind < 2, np.inf, upper)


def begin(backend, A, seed=0):
    """Load a random LP on A, and start an epoch from a random point."""
    random, (m, n) = np.random.default_rng(seed), A.shape
    c, *bounds = frozen(random.normal(size=n), *random_bounds(random, m), *random_bounds(random, n))
    lp = LP(c, A, *bounds)
    backend.load(lp, *frozen(random.uniform(0.5, 2, m), random.uniform(0.5, 2, n)))
    backend.start(*frozen(random.normal(size=n), random.normal(size=m)))
    backend.restart(0.7, 1.1)
    return lp


class Lockstep:
    """Makes each call on a back end and on the reference, and requires the same answer."""

    def __init__(self, make, A, scheme):
        self.backend, self.reference = make(A, scheme), Reference(A, scheme)

    def __getattr__(self, name):
        def call(*arguments):
            found = getattr(self.backend, name)(*arguments)
            expected = getattr(self.reference, name)(*arguments)
            assert type(found) is type(expected)
            fields = getattr(expected, "_fields", range(2))
            for field, a, b in zip(fields, found or (), expected or (), strict=bool(expected)):
                assert np.shape(a) == np.shape(b)
                where = f"{name}{arguments if name != 'lanczos' else ''}: {field}"
                np.testing.assert_allclose(a, b, 1e-10, 1e-11, equal_nan=False, err_msg=where)
            return found

        return call


def candidates(scheme):
    if scheme.halpern:
        return [Candidate.STEP_FROM_ITERATE]
    # The refit reads the sign of z̄, and where the mean of z̄ is 0 that sign is round-off.
    return [c for c in Candidate if not (scheme.refit_z and c == Candidate.MEAN)]


def check_every_operation(make, A, scheme):
    """Two epochs, with every kind of measure and ray. Counts repeat, so graphs are replayed."""
    both = Lockstep(make, A, scheme)
    if A.nnz:
        start = np.linspace(1, 2, A.shape[0])
        both.lanczos(*frozen(start / np.linalg.norm(start)), min(A.shape[0], 3))
    begin(both, A)
    for sigma, lam in (3.0, 1.3), (0.2, 1.0):
        both.run(3)
        for candidate in candidates(scheme):
            both.run(3)
            both.measure(candidate)
            both.point()
        for origin in Origin:
            both.measure_ray(origin)
            both.ray()
        both.restart(sigma, lam)
    both.measure(Candidate.STEP_FROM_ITERATE)
    both.rest()
