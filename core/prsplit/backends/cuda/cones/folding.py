"""The sum, the maximum or the norm of each of many groups of entries, whatever their sizes.

A thread reduces a short run. A longer group is cut into runs, whose results the next launch reduces
in turn. So a tiny cone takes one thread and a huge one many, and the order of a sum is fixed.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cuda.gpu import Gpu
from prsplit.method.protocol import Array

RUN = 32  # entries


class Fold(IntEnum):
    SUM = 0
    MAXIMUM = 1  # of the sizes
    NORM = 2  # but a lone entry keeps its sign


class Folding:
    """Group k is the entries from first[k] to end[k]. Its result is `results[where[k]]`."""

    def __init__(self, gpu: Gpu, first: NDArray, end: NDArray) -> None:
        self.where = np.empty(first.size, np.int32)  # on the host
        levels, groups, used = [], np.arange(first.size), 0
        while groups.size:
            runs = np.maximum(-(-(end - first) // RUN), 1)
            before = np.cumsum(runs) - runs
            starts = np.repeat(first - RUN * before, runs) + RUN * np.arange(runs.sum())
            levels.append((used, starts, np.minimum(starts + RUN, np.repeat(end, runs))))
            self.where[groups] = first = used + before
            groups, first, end = groups[runs > 1], first[runs > 1], (first + runs)[runs > 1]
            used += starts.size
        self._gpu, self.results = gpu, gpu.empty(used)
        self._levels = [
            (*(gpu.upload(each.astype(np.int32)) for each in bounds), self.results[at:])
            for at, *bounds in levels
        ]

    def fold(self, values: Array, place: Array, how: Fold) -> None:
        """Entry i is values[place[i]]."""
        for first, end, results in self._levels:
            arguments = np.int32(first.size), first, end, results, values, place, np.int32(how)
            self._gpu.launch("fold", first.size, *arguments)
            values, place = self.results, None
