"""The order in which a back end on the host stores its rows or columns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class HostSpace:
    """A `Space` of NumPy arrays."""

    place: NDArray[np.integer]  # of each row or column
    size: int

    def put(self, values: NDArray, fill: float = 0) -> NDArray:
        stored = np.full(self.size, fill, values.dtype)
        stored[self.place] = values
        return stored

    def get(self, array: NDArray) -> NDArray:
        return array.take(self.place)

    def numbers(self) -> NDArray:
        return self.put(np.arange(1.0, self.place.size + 1))
