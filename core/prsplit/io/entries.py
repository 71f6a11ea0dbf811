"""Arrays that come block by block, and the sparse matrices that they make."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.io.faults import refuse
from prsplit.io.words import Mask


class Pile:
    """Four arrays of one length, such as entries' rows, columns, values and lines."""

    def __init__(self) -> None:
        self._parts: list[list[NDArray]] = [[], [], [], []]

    def add(self, *arrays: NDArray, kept: Mask | slice = slice(None)) -> None:
        for part, new in zip(self._parts, arrays, strict=True):
            part.append(new[kept])

    def take(self) -> list[NDArray]:
        """Each array's pieces are freed before the next is joined."""
        return [np.concatenate(self._parts.pop(0) or [np.empty(0, np.int32)]) for _ in range(4)]


def matrix_of(
    entries: list[NDArray], shape: tuple[int, int], second: Callable[[int], str]
) -> sp.csr_array:
    """A second entry for one place is refused, as solvers take the first, the last or the sum."""
    row, column, value, line = entries
    matrix = sp.csr_array((value, (row, column)), shape=shape, dtype=float)
    if matrix.nnz < value.size:
        refuse(is_repeated(row, column), line, second)
    return matrix


def is_repeated(row: NDArray, column: NDArray) -> Mask:
    place = row.astype(np.int64) * (int(column.max()) + 1) + column
    again = np.ones(row.size, bool)
    again[np.unique(place, return_index=True)[1]] = False
    return again


def mirrored(triangle: sp.csr_array) -> sp.csr_array:
    """The symmetric matrix of which this has one entry of each pair."""
    return triangle + (triangle - sp.diags_array(triangle.diagonal())).T
