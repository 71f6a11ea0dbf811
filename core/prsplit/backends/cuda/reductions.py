"""Sums and maxima of vectors on a GPU, in a fixed order. Only the results come to the host."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from prsplit.backends.cuda.gpu import BLOCK, Gpu
from prsplit.method.protocol import Array

# Enough blocks to fill a large GPU. Beyond that, each thread takes several entries.
MOST_BLOCKS = 1024


class Reduction:
    """Room for several results, each of which has a part from every block."""

    def __init__(self, gpu: Gpu, count: int, longest: int) -> None:
        self._gpu, self._count = gpu, count
        self._width = min(longest // BLOCK + 1, MOST_BLOCKS)
        self._parts, self.results = gpu.empty(count * self._width), gpu.empty(count)

    def launch(self, kernel: str, first: int, *arguments: Any) -> None:
        """Launch a kernel that leaves the parts of the results from `first` on."""
        parts = self._parts[first * self._width :] if first else self._parts
        self._gpu.launch(kernel, self._width * BLOCK, *arguments, parts)

    def finish(self, largest: bool = False) -> None:
        arguments = self._parts, np.int32(self._width), np.int32(largest), self.results
        self._gpu.launch("reduce_parts", self._count * BLOCK, *arguments)

    def get(self) -> list[float]:
        return self.results.get().tolist()


def reduce(gpu: Gpu, vectors: Sequence[Array], largest: bool = False) -> Reduction:
    """The sum of each vector of doubles or booleans, or its largest entry and at least 0."""
    reduction = Reduction(gpu, len(vectors), max(vector.size for vector in vectors))
    for k, vector in enumerate(vectors):
        arrays = (None, vector) if vector.dtype == bool else (vector, None)
        reduction.launch("reduce_vector", k, *arrays, np.int64(vector.size), np.int32(largest))
    reduction.finish(largest)
    return reduction
