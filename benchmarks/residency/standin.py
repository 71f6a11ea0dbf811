"""A stand-in for CuPy that runs the CUDA back end's own kernels on the CPU, and counts them."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from importlib import resources
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.residency import traffic
from benchmarks.residency.arrays import ndarray
from benchmarks.residency.compiler import Library, pointers_to
from benchmarks.residency.ledger import Ledger

_PRELUDE = """
#include <math.h>
#define __global__ __attribute__((flatten))
#define __device__
#define __launch_bounds__(threads, blocks)
"""
_FLAGS = ("-O3", "-march=native", "-fno-trapping-math", "--param=max-unswitch-insns=500")


class Launch:
    """A kernel with its arguments."""

    def __init__(self, library: Library, name: str, blocks: int, arguments: tuple) -> None:
        self._functions, self.name, self._blocks = library.functions, name, blocks
        self._arguments: tuple | None = arguments
        self._values = [_packed(argument) for argument in arguments]

    def run(self) -> int:
        """Returns the bytes that it moved."""
        if self._arguments is not None:  # like a graph, it does not keep its arrays alive
            self._bytes, self._arguments = traffic.moved(self.name, self._arguments), None
        self._functions.set_blocks(self._blocks)
        getattr(self._functions, f"enter_{self.name}")(pointers_to(self._values))
        return self._bytes


class Stream(nullcontext):
    def __init__(self, ledger: Ledger) -> None:
        super().__init__()
        self._ledger = ledger
        self._captured: list[Launch] | None = None
        self._first_half = 0  # the bytes of the step under way

    def use(self) -> None:
        """There is only this one."""

    def synchronize(self) -> None:
        """The model has no queue: it adds the device's time to the host's."""

    def begin_capture(self) -> None:
        self._captured = []

    def end_capture(self) -> SimpleNamespace:
        launches, self._captured = self._captured or [], None
        self._ledger.counts["graphs"] += 1
        return SimpleNamespace(launch=partial(self._submit, launches))

    def launch(self, library: Library, name: str, grid: tuple, block: tuple, args: tuple) -> None:
        launch = Launch(library, name, grid[0], args)
        if self._captured is None:
            self._submit([launch])
        else:
            self._captured.append(launch)

    def _submit(self, launches: list[Launch]) -> None:
        self._ledger.counts["launches"] += 1
        self._ledger.in_devices_place(partial(self._run, launches))

    def _run(self, launches: list[Launch]) -> None:
        for launch in launches:
            size = launch.run()
            if launch.name.startswith("step_x"):
                self._first_half = size
            elif launch.name.startswith("step_y"):
                self._ledger.charge_step(self._first_half + size)
            else:
                self._ledger.charge_kernel(size)


def cupy(ledger: Ledger) -> ModuleType:
    """The names of CuPy that the back end uses, for one device and one stream."""
    stream = Stream(ledger)

    def raw_module(code: str, options: tuple[str, ...]) -> SimpleNamespace:
        threads = resources.files("prsplit.backends.cuda").joinpath("threads.cu").read_text()
        loops = Path(__file__).with_name("loops.cu").read_text()
        library = Library(_PRELUDE + code.replace(threads, loops), _FLAGS)
        return SimpleNamespace(get_function=lambda name: partial(stream.launch, library, name))

    def filled(make: Callable[..., Any], size: int, dtype: type) -> ndarray:
        host = ledger.in_devices_place(partial(make, size, dtype=dtype))
        ledger.charge_kernel(host.nbytes)
        return ndarray(ledger, host)

    runtime = SimpleNamespace(
        CUDARuntimeError=_NeverRaised,
        getDevice=lambda: 0,
        getDeviceCount=lambda: 1,
        getDeviceProperties=lambda device: {"name": b"Stand-in", "major": 8, "minor": 0},
        setDevice=lambda device: None,
    )
    module = ModuleType("cupy")
    vars(module).update(
        RawModule=raw_module,
        arange=partial(filled, np.arange),
        zeros=partial(filled, np.zeros),
        empty=lambda size, dtype: ndarray(ledger, np.empty(size, dtype)),
        cuda=SimpleNamespace(
            Stream=lambda non_blocking: stream,
            driver=SimpleNamespace(CUDADriverError=_NeverRaised, ctxGetCurrent=lambda: 1),
            get_current_stream=lambda: stream,
            memory=SimpleNamespace(OutOfMemoryError=_NeverRaised),
            runtime=runtime,
        ),
    )
    return module


class _NeverRaised(Exception):
    pass


def _packed(argument: Any) -> bytes:
    if argument is None or isinstance(argument, ndarray):
        return (0 if argument is None else argument.data.ptr).to_bytes(8, "little")
    return argument.tobytes()
