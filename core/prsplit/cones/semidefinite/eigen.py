"""All eigenvalues of a symmetric tridiagonal matrix, and then just the eigenvectors wanted.

The QL iteration records its rotations. Replayed backward on some columns of the identity, eight at
a time, they give those eigenvectors. These are orthogonal however close the eigenvalues lie, and
cost in proportion to their number. Up to order 100, a projection takes about half as long as with
LAPACK's dsyevd. Above 250 it gains only where few vectors are wanted, as is usual near a solution.
"""

import math

import numpy as np
from numpy.typing import NDArray

from prsplit.runtime.jit import hot, own_registers
from prsplit.runtime.simd import LANES, load_entries, store_entries, zeros

_EPSILON = 2.0**-53
_ONE = np.uint64(1)  # unsigned indices spare Numba's test for negative ones


def record_size(order: NDArray) -> NDArray:
    """Room for eight passes an eigenvalue, and for more in a small matrix. Two are usual."""
    return 8 * order * order + 200 * order


@hot
def diagonalize(d: NDArray, e: NDArray, record: NDArray) -> int:
    """Turn the diagonal d into the eigenvalues. `e`, of the same size, begins with the subdiagonal.

    The record takes each pass's cosines and sines, and then its first and last row. Returns the
    record's length, or −1 if it has run out.
    """
    own_registers()
    n, negligible, end = d.size, 0.0, 0
    e[n - 1] = 0.0
    for i in range(n):
        negligible = max(negligible, _EPSILON * (abs(d[i]) + abs(e[i])))
    for first in range(n):
        while abs(e[first]) > negligible:
            last = first + 1
            while abs(e[last]) > negligible:
                last += 1
            if end + 2 * n > record.size:
                return -1
            g = (d[first + 1] - d[first]) / (2 * e[first])  # for Wilkinson's shift
            g = d[last] - d[first] + e[first] / (g + math.copysign(math.sqrt(g * g + 1), g))
            cosine, sine, p = 1.0, 1.0, 0.0
            for i in range(last - 1, first - 1, -1):
                at = np.uint64(i)
                f, b = sine * e[at], cosine * e[at]
                e[at + _ONE] = r = math.sqrt(f * f + g * g)
                cosine, sine = (g / r, f / r) if r else (1.0, 0.0)
                g = d[at + _ONE] - p
                r = (d[at] - g) * sine + 2 * b * cosine
                p = sine * r
                d[at + _ONE], g = g + p, cosine * r - b
                record[np.uint64(end)], record[np.uint64(end + 1)] = cosine, -sine
                end += 2
            d[first] -= p
            e[first], e[last] = g, 0.0
            record[end], record[end + 1] = first, last
            end += 2
    return end


@hot
def rotate_back(record: NDArray, panel: NDArray) -> None:
    """On a panel of vectors, which has a pack for each row."""
    own_registers()
    end = record.size
    while end:
        first, last = int(record[end - 2]) * LANES, int(record[end - 1]) * LANES
        end -= 2
        upper = load_entries(panel, first)
        for i in range(first, last, LANES):
            end -= 2
            cosine, sine = record[np.uint64(end)], record[np.uint64(end + 1)]
            lower = load_entries(panel, i + LANES)
            store_entries(panel, i, cosine * upper - sine * lower)
            upper = sine * upper + cosine * lower
        store_entries(panel, last, upper)


@hot
def reflect_back(reflectors: NDArray, tau: NDArray, panel: NDArray) -> None:
    """Likewise undo dsytrd, given the lower triangle and the factors that it left."""
    own_registers()
    n = tau.size
    for j in range(n - 3, -1, -1):
        v, rows = reflectors[j * n + j + 1 : j * n + n], panel[(j + 1) * LANES :]
        v[0] = 1.0
        even = odd = zeros(panel)  # two sums, so that each need not wait for the last
        for i in range(v.size):
            even, odd = odd, even + v[i] * load_entries(rows, i * LANES)
        product = -tau[j] * (even + odd)
        for i in range(v.size):
            store_entries(rows, i * LANES, v[i] * product + load_entries(rows, i * LANES))
