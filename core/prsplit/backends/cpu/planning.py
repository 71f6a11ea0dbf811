"""Whether the factorised step is worth having on the CPU, and what it would cost."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.backends.cpu.conic import ConicKKT, with_shapes
from prsplit.backends.cpu.factorized import CpuKKT
from prsplit.backends.cpu.fill import dense_degree, predict_fill
from prsplit.backends.cpu.matrix import CpuMatrix
from prsplit.backends.cpu.shapes.product import first_shapes
from prsplit.backends.cpu.shapes.second_order import rotated
from prsplit.cones import cone_rows
from prsplit.method.protocol import THREADED_WORK, step_work
from prsplit.runtime.clock import Clock

MOST_ENTRIES = 3e6
# A column longer than this would fill AAᵀ, so the ordering eliminates it late.
_DENSE = 30
# Python's part of a step costs this many nonzeros for each shape.
_SHAPE_WORK = 2e4


class _Limits(NamedTuple):
    """Neither QDLDL's ordering nor its own factorisation can be interrupted."""

    operations: float
    crowding: float  # a large AAᵀ with this many times a step's work in entries is slow to order
    free_work: float  # a step this cheap is taken at any ratio, as Python's part outweighs the rest


# Well under a second for an LP or a QP. With cones the factor gains more, and may take a few.
_LIMITS, _CONIC_LIMITS = _Limits(3e8, 2.2, 0.0), _Limits(1e9, 5.0, 1e6)
# A conic model is ordered so early that this too needs a limit, which is a few seconds.
_MOST_ORDERING_WORK = 6e9


class CpuFactorization(NamedTuple):
    kkt: Callable[[], CpuKKT]
    work: float
    refactor_work: float


def ordering_work(A: sp.csr_array) -> float:
    """The ordering scans a row or column once for each of its entries, unless it is dense."""
    lengths = np.append(np.diff(A.indptr), np.bincount(A.indices)).astype(np.float64)
    scans = np.square(lengths[lengths <= dense_degree(sum(A.shape))]).sum()
    return 10 * float(scans) + 1000 * A.nnz


def plan_factorization(
    A: sp.csr_array,
    Q: sp.csr_array | None,
    matrix: CpuMatrix,
    most_work: float,
    free: NDArray,
    clock: Clock,
) -> CpuFactorization | None:
    (m, n), entries = A.shape, A.nnz + (0 if Q is None else Q.nnz)
    work, limits = step_work(m, n, entries), _LIMITS if matrix.K is None else _CONIC_LIMITS
    slowness = 2 if work > THREADED_WORK else 1
    length = np.bincount(A.indices).astype(np.float64)
    normal_entries = float(np.where(length > _DENSE, length, length * (length + 1) / 2).sum())
    if not 0 < entries <= MOST_ENTRIES or normal_entries > min(MOST_ENTRIES, most_work):
        return None
    is_crowded = slowness > 1 and normal_entries > limits.crowding * work
    if is_crowded or (matrix.K and ordering_work(A) > _MOST_ORDERING_WORK):
        return None
    most_work = max(most_work, limits.free_work)
    for upper, (kkt, step, refactor) in _systems(A, Q, matrix, free, clock):
        clock.poll()
        fill = predict_fill(upper, limits.operations)
        # The solves are in double precision, and use few vector instructions.
        step += slowness * (3 * fill.nonzeros + 12 * (m + n))
        refactor += slowness * (1.5 * fill.operations + 15 * fill.nonzeros + 200 * (m + n))
        if fill.operations <= limits.operations and step + refactor / 500 <= most_work:
            return CpuFactorization(kkt, step, refactor)
    return None


def _systems(
    A: sp.csr_array, Q: sp.csr_array | None, matrix: CpuMatrix, free: NDArray, clock: Clock
) -> Iterator[tuple[sp.csc_array, CpuFactorization]]:
    """KKT matrices, the best first. Each comes with what it costs apart from its factor."""
    n, K = matrix.columns.size, matrix.K
    if K is None:
        upper = _upper_triangle(A, Q, matrix)
        yield upper, CpuFactorization(partial(CpuKKT, upper, n), 0.0, 0.0)
        return
    plain = _upper_triangle(rotated(A, K.cones) if K.cones.second_order else A, Q, matrix)
    rows = n + matrix.rows.place[-cone_rows(K.cones) :].astype(np.intp)
    may_leave = free if Q is None else free & matrix.columns.put(np.diff(Q.indptr) == 0)
    may_leave = np.pad(may_leave, (0, matrix.rows.size))
    for is_full in (True, False) if K.cones.semidefinite else (False,):
        clock.poll()
        shapes = first_shapes(K.cones, plain, rows, may_leave, is_full)
        clock.poll()
        upper = with_shapes(plain, shapes)
        step = K.work + sum(shape.work + _SHAPE_WORK for shape in shapes)
        refactor = 4 * step + sum(shape.refactor_work for shape in shapes)
        yield upper, CpuFactorization(partial(ConicKKT, upper, n, shapes), step, refactor)


def _upper_triangle(A: sp.csr_array, Q: sp.csr_array | None, matrix: CpuMatrix) -> sp.csc_array:
    """Of [Q Aᵀ; A 0] in the places of `matrix`. Each column ends with its diagonal entry."""
    columns, rows = matrix.columns.place, matrix.columns.size + matrix.rows.place
    places, entries = np.arange(matrix.columns.size + matrix.rows.size), A.tocoo()
    parts = [(np.zeros(places.size), places, places)]
    parts.append((entries.data, columns[entries.col], rows[entries.row]))
    if Q is not None:
        entries = Q.tocoo()
        i, j = columns[entries.row], columns[entries.col]
        parts.append((entries.data[i <= j], i[i <= j], j[i <= j]))
    data, i, j = map(np.concatenate, zip(*parts, strict=True))
    return sp.csc_array((data, (i, j)), (places.size, places.size))
