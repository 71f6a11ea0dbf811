"""The cone of positive semidefinite matrices. It is its own dual.

A matrix is its lower triangle by columns, with the entries off the diagonal times √2.
"""

import math

import numpy as np
from numpy.typing import NDArray

from prsplit.cones.numerics import PROJECTION
from prsplit.cones.semidefinite.eigen import diagonalize, record_size, reflect_back, rotate_back
from prsplit.cones.semidefinite.lapack import routine
from prsplit.cones.semidefinite.triangle import triangle
from prsplit.runtime.jit import inner, optional_kernel
from prsplit.runtime.simd import LANES, load_entries, store_entries

_dsytrd, _dsyrk = routine("lapack", "dsytrd"), routine("blas", "dsyrk")
_LOWER, _TRANSPOSED = b"LT"
_ROOT2 = math.sqrt(2)


def room_for(order: NDArray) -> NDArray:
    return order * (order // 2 + 2 * LANES + order + 3) + record_size(order)


def eigenvalues(x: NDArray, order: int) -> NDArray:
    i, j, scale = triangle(order)
    matrix = np.zeros((order, order))
    matrix[j, i] = x / scale
    return np.linalg.eigvalsh(matrix.T)  # which reads the lower triangle


@inner
def _cut(room: NDArray, size: int) -> tuple[NDArray, NDArray]:
    return room[:size], room[size:]


@inner
def _order_two(x: NDArray) -> None:
    a, b, c = x[0], x[1] / _ROOT2, x[2]
    mean, half, determinant = (a + c) / 2, (a - c) / 2, a * c - b * b
    radius = math.sqrt(half * half + b * b)
    if mean > 0 and determinant >= 0:
        return
    top = mean + radius if mean >= 0 else determinant / (mean - radius)
    if top <= 0:
        x[0] = x[1] = x[2] = 0.0
        return
    share, larger = top / (2 * radius), radius + abs(half)
    smaller = b * (b / larger)
    x[0], x[2] = (
        (share * larger, share * smaller) if half > 0 else (share * smaller, share * larger)
    )
    x[1] *= share


@inner
def _any_order(x: NDArray, n: int, room: NDArray) -> bool:
    """False if the eigenvalues do not converge."""
    panel, room = _cut(room, n * LANES)
    vectors, room = _cut(room, n * (n // 2 + LANES))
    matrix, room = _cut(room, n * n)
    values, room = _cut(room, n)
    tau, room = _cut(room, n)
    subdiagonal, record = _cut(room, n)
    k = 0
    for j in range(n):
        column, given = matrix[j * n + j :], x[k:]
        for i in range(n - j):
            column[i] = given[i] * (1 / _ROOT2)
        column[0], k = given[0], k + n - j
    _dsytrd((_LOWER, n, matrix, n, values, subdiagonal, tau, record, 64 * n))
    end = diagonalize(values, subdiagonal, record)
    if end < 0:
        return False

    # The projection is the positive part, or the matrix less its negative part: whichever has the
    # lower rank. That part is FFᵀ or −FFᵀ, where F has eigenvectors times roots of eigenvalues.
    negative = positive = 0
    for value in values:
        negative, positive = negative + (value < 0), positive + (value > 0)
    rank, sign, kept = (negative, -1.0, 1.0) if negative < positive else (positive, 1.0, 0.0)
    width, j = -(-rank // LANES) * LANES, 0
    for first in range(0, rank, LANES):
        for i in range(panel.size):
            panel[i] = 0.0
        for lane in range(min(LANES, rank - first)):
            while not sign * values[j] > 0:
                j += 1
            panel[j * LANES + lane], j = math.sqrt(sign * values[j]), j + 1
        rotate_back(record[:end], panel)
        reflect_back(matrix, tau, panel)
        for i in range(n):
            store_entries(vectors, i * width + first, load_entries(panel, i * LANES))
    _dsyrk((_LOWER, _TRANSPOSED, n, rank, 1.0, vectors, max(width, 1), 0.0, matrix, n))
    k = 0
    for j in range(n):
        column, result = matrix[j * n + j :], x[k:]
        diagonal = kept * result[0] + column[0]
        for i in range(n - j):
            result[i] = kept * result[i] + _ROOT2 * column[i]
        result[0], k = diagonal, k + n - j
    return True


@inner
def _exponent(size: float) -> int:
    return min(max(-math.frexp(size)[1], -1000), 1000)


@inner
def _multiply(x: NDArray, factor: float) -> None:
    if factor != 1:
        for i in range(x.size):
            x[i] *= factor


@optional_kernel(*PROJECTION)
def project(
    v: NDArray, start: NDArray, exponents: NDArray, roots: NDArray, room: NDArray, dual: bool
) -> None:
    for k in range(start.size - 1):
        x = v[start[k] : start[k + 1]]
        size, is_finite = 0.0, True
        for i in range(x.size):
            size, is_finite = max(size, abs(x[i])), is_finite & math.isfinite(x[i])
        # A largest entry near 1 leaves the most range for the squares of negligible ones.
        factor = 1.0 if 1e-30 < size < 1e30 else math.ldexp(1.0, _exponent(size))
        order = int(math.sqrt(2 * x.size))
        _multiply(x, factor)
        if order == 1:
            x[0] = max(x[0], 0.0)
        elif order == 2:
            _order_two(x)
        elif is_finite and size > 0:
            is_finite = _any_order(x, order, room)
        _multiply(x, 1 / factor if is_finite else math.nan)
