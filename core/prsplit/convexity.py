"""Whether a quadratic objective is convex, judged on Q scaled to a unit diagonal.

That makes the verdict independent of the units of the objective and of each column.
"""

import weakref
from enum import Enum, auto
from functools import partial

import numpy as np
import scipy.sparse as sp
from numba import float64
from numpy.typing import NDArray

from prsplit.data import dot, square, with_entries
from prsplit.errors import InputError
from prsplit.linsys.ldl import LDL
from prsplit.linsys.solver import Analysis
from prsplit.method.lanczos import ritz_values
from prsplit.problem import Problem
from prsplit.runtime.clock import Clock
from prsplit.runtime.jit import quadratic_kernel
from prsplit.validation import label

# Eigenvalues above minus this are round-off, as a covariance of low rank has.
NEGLIGIBLE = 1e-7
# Down to minus this they earn a warning. Data rounded to a few digits reach -1e-4, and still solve.
SLIGHT = 1e-3
# A computed projector or covariance has noise where a row should be zero. That row has no size of
# its own, so it counts as noise if all of it is below this share of the largest entry.
_NOISE = 1e3 * np.finfo(float).eps
# However large the rest is, an entry above this may well be meant, as in diag(1e18, −1).
_LOUDEST_NOISE = 1e-6

# The test may take as long as this many products with Q, or about 0.2 s if that is more.
_PRODUCTS, _LEAST_OPERATIONS = 200, 2e8
# Dense elimination does an operation so many times faster than a sparse factorisation.
_DENSE_SPEED = 5
_PANEL = 32  # rows that stay in the cache while all the pivots' rows above them pass by
# Ordering a matrix of more entries can take far longer than those products, unless it is banded.
_MOST_ORDERED = 300_000


class Convexity(Enum):
    CONVEX = auto()
    UNPROVED = auto()  # too large to factorise, and Lanczos found no negative eigenvalue
    NEARLY = auto()
    NOT = auto()


REMARKS = {
    Convexity.UNPROVED: "Q is too large to prove the objective convex, but it passed a weaker test",
    Convexity.NEARLY: (
        "Q is slightly indefinite, perhaps from rounding, so the objective is not quite convex and "
        "a better point may exist"
    ),
}

MET_CONCAVITY = (
    "the problem is not convex: Q was too large to test in advance, but the solve has met a "
    "direction in which the objective curves the wrong way"
)

# By the id of a problem's Q, which is read-only and is shared only by problems of the same sense.
_known: dict[int, Convexity] = {}


def require_convex(problem: Problem) -> Convexity:
    """Raises `InputError` for `Convexity.NOT`. Each Q is tested once."""
    if (Q := problem.Q) is None:
        return Convexity.CONVEX
    if id(Q) not in _known:
        _known[id(Q)] = convexity_of(-Q if problem.maximize else Q)
        weakref.finalize(Q, _known.pop, id(Q))
    if _known[id(Q)] is Convexity.NOT:
        raise InputError(_refusal(problem, Q))
    return _known[id(Q)]


def _refusal(problem: Problem, Q: sp.csr_array) -> str:
    diagonal = Q.diagonal()
    j = int(diagonal.argmax() if problem.maximize else diagonal.argmin())
    sense, needed, wrong = (
        ("maximize", "negative", "positive")
        if problem.maximize
        else ("minimize", "positive", "negative")
    )
    cause = f"it has a {wrong} eigenvalue"
    if diagonal[j] > 0 if problem.maximize else diagonal[j] < 0:
        cause = f"Q[{j}, {j}] ({label('column', j, problem.column_names)}) is {diagonal[j]:g}"
    return f"the problem is not convex: to {sense}, Q must be {needed} semidefinite, but {cause}"


def convexity_of(Q: sp.csr_array) -> Convexity:
    """Of a symmetric matrix that is not zero."""
    Q = _block(Q, np.diff(Q.indptr) > 0)
    if (found := _in_own_units(Q)) is not Convexity.NOT:
        return found
    sizes = np.maximum.reduceat(np.abs(Q.data), Q.indptr[:-1])
    is_meant = sizes > min(_NOISE * sizes.max(), _LOUDEST_NOISE)
    if is_meant.all() or _in_own_units(_block(Q, is_meant)) is Convexity.NOT:
        return Convexity.NOT
    return Convexity.NEARLY


def _block(Q: sp.csr_array, kept: NDArray) -> sp.csr_array:
    return Q if kept.all() else Q[kept][:, kept]


def _in_own_units(Q: sp.csr_array) -> Convexity:
    """No row is empty."""
    if _is_dominant(Q):
        return Convexity.CONVEX
    if (diagonal := Q.diagonal()).min() <= 0:
        return Convexity.NOT
    scale = diagonal**-0.5
    S = with_entries(Q, Q.data * scale[Q.indices] * np.repeat(scale, np.diff(Q.indptr)))
    # An entry above 1 makes a 2 by 2 minor negative, which Lanczos could miss.
    if not (largest := np.abs(S.data).max()) <= 1 + SLIGHT:
        return Convexity.NOT
    found = Convexity.CONVEX if _is_dominant(S) else _by_eigenvalues(S)
    return Convexity.NEARLY if largest > 1 + NEGLIGIBLE and found is not Convexity.NOT else found


def _is_dominant(Q: sp.csr_array) -> bool:
    """Then no eigenvalue is negative, by Gershgorin's theorem. No row is empty."""
    sums = np.add.reduceat(np.abs(Q.data), Q.indptr[:-1])
    return bool((sums / (2 + NEGLIGIBLE) <= Q.diagonal()).all())


def _by_eigenvalues(S: sp.csr_array) -> Convexity:
    allowed = max(_PRODUCTS * S.nnz, _LEAST_OPERATIONS)
    dense = S.shape[0] ** 3 / 6 / _DENSE_SPEED
    # Merely to order a sparse matrix takes as long as some fifty operations an entry.
    sparse = None if dense < 50 * S.nnz else _analysis(S, min(dense, allowed))
    if sparse or dense <= allowed:
        is_definite = partial(_is_definite_sparse, sparse) if sparse else _is_definite_dense
        if is_definite(S, NEGLIGIBLE):
            return Convexity.CONVEX
        return Convexity.NEARLY if is_definite(S, SLIGHT) else Convexity.NOT
    start = np.random.default_rng(0).standard_normal(S.shape[0])
    least = ritz_values(S.dot, dot, start, _PRODUCTS, Clock())[0]
    if least >= -NEGLIGIBLE:
        return Convexity.UNPROVED
    return Convexity.NEARLY if least >= -SLIGHT else Convexity.NOT


def _analysis(S: sp.csr_array, most_operations: float) -> Analysis | None:
    """A large matrix is ordered only if a factor within its own band would be cheap enough."""
    if S.nnz > _MOST_ORDERED:
        first = np.minimum.reduceat(S.indices, S.indptr[:-1])
        if square(np.maximum(np.arange(S.shape[0]) - first, 0.0)) / 2 > most_operations:
            return None
        most_operations = np.inf
    return LDL.analyze(sp.triu(S, format="csc"), most_operations)


def _is_definite_dense(S: sp.csr_array, shift: float) -> bool:
    """Not through LAPACK, which ignores `threads`, and is far slower where the cores are busy."""
    padding = -S.shape[0] % 4
    size = S.shape[0] + padding
    indptr = np.pad(S.indptr, (0, padding), mode="edge")
    matrix = sp.csr_array((S.data, S.indices, indptr), shape=(size, size)).toarray()
    matrix[np.diag_indices(size)] += shift
    return bool(_has_positive_pivots(matrix))


@quadratic_kernel(float64[:, ::1])
def _has_positive_pivots(M: NDArray) -> bool:
    """Eliminates in the upper triangle, four pivots at a time, so the order is a multiple of 4."""
    n = M.shape[0]
    for first in range(0, n, _PANEL):
        last = min(first + _PANEL, n)
        for k in range(0, last, 4):
            for p in range(max(k, first), k + 4):  # once, when the pivots' rows are in the panel
                if not M[p, p] > 0:
                    return False
                for i in range(p + 1, k + 4):
                    factor = M[p, i] / M[p, p]
                    for j in range(i, n):
                        M[i, j] -= factor * M[p, j]
            pivots = M[k, k], M[k + 1, k + 1], M[k + 2, k + 2], M[k + 3, k + 3]
            for i in range(max(first, k + 4), last):
                row, a, b, c, d = M[i, i:], M[k, i:], M[k + 1, i:], M[k + 2, i:], M[k + 3, i:]
                f = a[0] / pivots[0], b[0] / pivots[1], c[0] / pivots[2], d[0] / pivots[3]
                for j in range(row.size):
                    row[j] -= f[0] * a[j] + f[1] * b[j] + f[2] * c[j] + f[3] * d[j]
    return True


def _is_definite_sparse(analysis: Analysis, S: sp.csr_array, shift: float) -> bool:
    """The solver raises the shift where a pivot would not be positive."""
    return bool((analysis.solver().factor(np.full(S.shape[0], shift), Clock()) == shift).all())
