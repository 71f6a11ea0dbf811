"""How the rows of a semidefinite cone hold its matrix."""

import numpy as np
from numpy.typing import NDArray


def triangle(order: int) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """For each row of a semidefinite cone: the matrix's entry (i, j), and its factor 1 or √2."""
    j, i = np.triu_indices(order)
    return i, j, np.where(i == j, 1.0, np.sqrt(2))
