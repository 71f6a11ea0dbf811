"""The threads of one solve.

They are Python's own, running kernels without the GIL: Numba's threading layers abort after a fork
or on concurrent calls. They end with the solve.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cpu.parts import Parts
from prsplit.backends.cpu.sweeps import BEGUN, DONE, execute
from prsplit.method.sweeps import Numbers
from prsplit.runtime.blas import hold_this_thread
from prsplit.runtime.cores import usable_cores
from prsplit.runtime.simd import aligned_zeros

T = TypeVar("T")

# With fewer blocks each in a step, threads lose more in meeting than they gain.
_BLOCKS_PER_THREAD = 2
# Below this many nonzeros, starting a thread takes longer than laying out a matrix.
_WORTH_A_THREAD = 50_000


class Team:
    def __init__(self, threads: int | None) -> None:
        self._threads = threads
        self._counters = aligned_zeros(BEGUN + 1, np.int64)
        self._target = 0
        self._execute: Callable[..., int] = execute
        self._helpers: list[tuple[threading.Thread, SimpleQueue]] = []

    def size_for(self, blocks: int) -> int:
        """How many threads take steps of this many blocks."""
        worthwhile = blocks // _BLOCKS_PER_THREAD
        return min(worthwhile, self._most()) if worthwhile > 1 else 1

    def run(self, size: int, lines: NDArray, parts: Parts, p: Numbers) -> None:
        job = (size, self._target, self._counters, lines, *parts, p)
        # Checking the types of so many arrays takes longer than a small model's product. They are
        # always the same, so only the first call is checked.
        run, self._execute = self._execute, execute.unchecked
        if size == 1:
            run(0, *job)
            return
        self._hire(size)
        for _, jobs in self._helpers[: size - 1]:
            jobs.put(job)
        self._target = run(0, *job)

    def both(self, one: Callable[[], T], other: Callable[[], T], nonzeros: int) -> tuple[T, T]:
        """The results of two calls, made side by side where that pays."""
        if nonzeros < _WORTH_A_THREAD or self._most() == 1:
            return one(), other()
        with ThreadPoolExecutor(1) as pool:
            try:
                second = pool.submit(other)
            except RuntimeError:  # no more threads to be had
                return one(), other()
            return one(), second.result()

    def rest(self) -> None:
        """End the threads. A later call starts new ones."""
        self._counters[BEGUN] = np.iinfo(np.int64).max  # so that none lingers
        for thread, jobs in self._helpers:
            jobs.put(None)
            thread.join()
        self._helpers.clear()
        # Ctrl-C may have come between running a job and counting it.
        self._target = self._counters[BEGUN] = int(self._counters[DONE])

    def _most(self) -> int:
        self._threads = self._threads or usable_cores()
        return self._threads

    def _hire(self, size: int) -> None:
        for number in range(len(self._helpers) + 1, size):
            jobs: SimpleQueue = SimpleQueue()
            thread = threading.Thread(target=_serve, args=(number, jobs), name="prsplit")
            thread.daemon = True
            try:
                thread.start()
            except RuntimeError:  # no more threads to be had: the others take its share
                return
            self._helpers.append((thread, jobs))


def _serve(number: int, jobs: "SimpleQueue[Any]") -> None:
    hold_this_thread()
    while (job := jobs.get()) is not None:
        execute(number, *job)
        del job  # which holds the tables of a working set that may have been replaced
