"""The threads of one back end.

They are Python's own, running kernels without the GIL: Numba's threading layers abort after a fork
or on concurrent calls. They end with the solve.
"""

import threading
from queue import SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cpu.kernels import Numbers
from prsplit.backends.cpu.layout import Side, aligned_zeros
from prsplit.backends.cpu.sweeps import BEGUN, DONE, execute
from prsplit.backends.cpu.triangular import Factor
from prsplit.runtime.cores import usable_cores

# With fewer blocks each in a step, threads lose more in meeting than they gain.
_BLOCKS_PER_THREAD = 2


class Team:
    def __init__(self, blocks: int, threads: int | None) -> None:
        """For steps of this many blocks."""
        worthwhile = blocks // _BLOCKS_PER_THREAD
        self.size = min(worthwhile, threads or usable_cores()) if worthwhile > 1 else 1
        self._counters = aligned_zeros(BEGUN + 1, np.int64)
        self._target = 0
        self._helpers: list[tuple[threading.Thread, SimpleQueue]] = []

    def run(self, sweeps: NDArray, columns: Side, rows: Side, factor: Factor, p: Numbers) -> None:
        job = (self.size, self._target, self._counters, sweeps, columns, rows, factor, p)
        if self.size > 1:
            self._hire()
            for _, jobs in self._helpers:
                jobs.put(job)
        self._target = execute(0, *job)

    def rest(self) -> None:
        self._counters[BEGUN] = np.iinfo(np.int64).max  # so that none lingers
        for thread, jobs in self._helpers:
            jobs.put(None)
            thread.join()
        self._helpers.clear()
        # Ctrl-C may have come between running a job and counting it.
        self._target = self._counters[BEGUN] = int(self._counters[DONE])

    def _hire(self) -> None:
        for number in range(len(self._helpers) + 1, self.size):
            jobs: SimpleQueue = SimpleQueue()
            thread = threading.Thread(target=_serve, args=(number, jobs), name="prsplit")
            thread.daemon = True
            try:
                thread.start()
            except RuntimeError:  # no more threads to be had: the others take its share
                return
            self._helpers.append((thread, jobs))


def _serve(number: int, jobs: "SimpleQueue[Any]") -> None:
    while (job := jobs.get()) is not None:
        execute(number, *job)
