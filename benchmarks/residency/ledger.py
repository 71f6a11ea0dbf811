"""The model's two clocks: what the host and the device are charged."""

import time
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from numpy.typing import NDArray

from benchmarks.residency.arrays import Work, ndarray, refill

SHORTEST_STEP, DEVICE_BANDWIDTH = 10e-6, 2e12  # seconds, and bytes a second
COPY_LATENCY, LINK_BANDWIDTH = 10e-6, 25e9


class Ledger:
    """The host's clock is the real one, stopped while the stand-in works in the device's place.

    It runs on through the stand-in's handling of each call, as CuPy's would take the host too.
    """

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self._now = now
        self._memory: dict[int, tuple[weakref.ref, NDArray]] = {}
        self._unused: list[weakref.ref] = []
        self.captured: list[Work] | None = None  # the launches of the graph under way
        self.allocator: Callable[[int], Any] | None = None
        self.reset()

    def reset(self) -> None:
        self.counts: Counter[str] = Counter()
        self._steps: Counter[int] = Counter()  # by their bytes
        self._first_half = self._other_bytes = 0
        self._copies = self._stopped = 0.0
        self._began = self._now()

    def host_seconds(self) -> float:
        return self._now() - self._began - self._stopped + self._copies

    def device_seconds(self) -> float:
        """Other kernels move their bytes at the rate of the largest step."""
        steps = sum(count * _step_seconds(size) for size, count in self._steps.items())
        size = max(self._steps, default=0)
        rate = size / _step_seconds(size) if size else DEVICE_BANDWIDTH
        return steps + self._other_bytes / rate

    def charge_half_step(self, size: int) -> None:
        if self._first_half:
            self._steps[self._first_half + size] += 1
        self._first_half = 0 if self._first_half else size

    def charge_kernel(self, size: int) -> None:
        self._other_bytes += size

    def in_devices_place(self, work: Work) -> Any:
        began = self._now()
        try:
            while self._unused:
                del self._memory[id(self._unused.pop())]
            return work()
        finally:
            self._stopped += self._now() - began

    def launch(self, work: Work) -> None:
        """Launch a kernel or a graph, whose work charges the device for itself."""
        if self.captured is None:
            self.counts["launches"] += 1
            self.in_devices_place(work)
        else:
            self.captured.append(work)

    def compute(self, work: Work, operands: Sequence[ndarray], in_place: bool) -> ndarray | None:
        result = None if in_place else ndarray(self, self.in_devices_place(work))
        size = sum([array.nbytes for array in (*operands, result) if array is not None])
        if self.captured is not None:
            self.captured.append(work if result is None else refill(result, work))
            self.captured.append(partial(self.charge_kernel, size))
            return result
        if in_place:
            self.in_devices_place(work)
        self.counts["launches"] += 1
        self.charge_kernel(size)
        return result

    def copy(self, work: Work, array: ndarray, direction: str) -> Any:
        self.counts["copies"] += 1
        self.counts[f"bytes {direction}"] += array.nbytes
        self._copies += COPY_LATENCY + array.nbytes / LINK_BANDWIDTH
        return self.in_devices_place(work)

    def allocated(self, array: ndarray) -> None:
        """Its memory goes back to the system with the clock stopped: CuPy's pool would keep it."""
        watch = weakref.ref(array, self._unused.append)
        self._memory[id(watch)] = watch, array._host
        if self.allocator is not None:
            self.allocator(array.nbytes).array = array

    def calling(self, library: str) -> None:
        self.counts[f"calls of {library}"] += 1

    def sorting(self) -> None:
        """Its workspace is not counted."""

    def handed_out(self, array: ndarray) -> None:
        raise NotImplementedError("the model is of one process")


def _step_seconds(size: int) -> float:
    return max(SHORTEST_STEP, size / DEVICE_BANDWIDTH)
