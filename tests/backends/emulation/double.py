"""A strict stand-in for CuPy that runs kernels in the emulator.

It has only the names that the back end uses, each as in CuPy (test_real_cupy.py checks that), and
raises `Violation` for whatever a device would reject, race on or silently get wrong. `Machine`
holds what a test may set or count, and `Machine.cupy` is the module.
"""

import copy
import math
import threading
import weakref
from collections import Counter
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.backends.emulation.arguments import pack
from tests.backends.emulation.program import Violation, build


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class CUDADriverError(RuntimeError):
    pass


class _Current(threading.local):
    device = 0
    stream = None  # the default stream


class Machine:
    def __init__(self, order="forward", devices=1, flags=(), edit=lambda source: source):
        self.order, self.devices, self.flags, self.edit = order, devices, flags, edit
        self.capacity = math.inf  # bytes
        self.counts = Counter()
        self.memory = weakref.WeakValueDictionary()  # address -> array
        self.current = _Current()
        self.cupy = _module(self)

    def used(self):
        return sum(array._host.nbytes for array in self.memory.values())

    def stream(self, action, in_capture=False):
        """The current stream, on which `action` is about to happen."""
        stream = self.current.stream
        if stream is None or stream._device != self.current.device:
            raise Violation(f"{action} on the default stream, which our streams do not wait for")
        if stream._captured is not None and not in_capture:
            raise Violation(f"{action} during capture")
        self.counts[action] += 1
        return stream

    def check_reach(self, addresses, stream):
        for address in addresses:
            if address not in self.memory:
                raise Violation("use of freed memory")
            if self.memory[address]._stream is not stream:
                raise Violation("use of memory from another stream or device")


class ndarray:
    def __init__(self, machine, host):
        self._machine, self._host, self._stream = machine, host, machine.stream("allocation")
        if machine.capacity < math.inf and machine.used() + host.nbytes > machine.capacity:
            raise OutOfMemoryError(f"Out of memory allocating {host.nbytes:,} bytes")
        self.dtype = host.dtype
        self.data = SimpleNamespace(ptr=host.ctypes.data if host.size else 0)
        self._addresses = [self.data.ptr] if host.size else []
        machine.memory.update(dict.fromkeys(self._addresses, self))

    def get(self):
        self._machine.check_reach(self._addresses, self._machine.stream("copy to host"))
        self._machine.counts["bytes to host"] += self._host.nbytes
        self._stream._busy = False
        return self._host.copy()

    def set(self, arr):
        self._machine.check_reach(self._addresses, self._machine.stream("copy to device"))
        if type(arr) is not np.ndarray or (arr.dtype, arr.shape) != (self.dtype, self._host.shape):
            raise Violation("set takes a NumPy array of the same type and shape")
        self._host[:] = arr

    def __getitem__(self, key):
        if type(key) is not slice or key.step is not None:
            raise Violation("only contiguous slices are emulated")
        view = copy.copy(self)
        view._host, view._base = self._host[key], self
        view.data = SimpleNamespace(ptr=view._host.ctypes.data if view._host.size else 0)
        return view

    @property
    def __cuda_array_interface__(self):
        """For MPI, which knows nothing of streams."""
        if self._stream._busy:
            raise Violation("device memory handed out while kernels may still be using it")
        self._machine.counts["device buffers"] += 1
        return self._host.__array_interface__

    def __array__(self, dtype=None, copy=None):
        raise Violation("a device array used as a host array")


class Graph:
    def __init__(self, machine, launches):
        self._machine = machine
        self._runs = [run for run, _ in launches]
        self._addresses = set().union(*(addresses for _, addresses in launches))

    def launch(self):
        stream = self._machine.stream("graph launch")
        self._machine.check_reach(self._addresses, stream)
        stream._busy = True
        for run in self._runs:
            run()


class RawKernel:
    def __init__(self, machine, program, name):
        self._machine, self._program, self._name = machine, program, name

    def __call__(self, grid, block, args):
        machine = self._machine
        stream = machine.stream("kernel launch", in_capture=True)
        for shape, most in (grid, 2**31 - 1), (block, 1024):
            if type(shape) is not tuple or len(shape) != 1 or not 1 <= shape[0] <= most:
                raise Violation(f"bad launch shape {grid}, {block}")
        if block[0] != self._program.block:
            raise Violation(f"bad launch shape: the kernels are for {self._program.block} threads")
        values, addresses = pack(self._program, self._name, args, machine.memory)
        machine.check_reach(addresses, stream)
        run = self._program.bind(self._name, grid[0], block[0], values)  # a copy, as in a graph
        if stream._captured is None:
            stream._busy = True
            run()
        else:
            stream._captured.append((run, addresses))


def _module(machine):
    current = machine.current

    class Device:
        def __init__(self, device):
            self._index = device

        def __enter__(self):
            if not 0 <= self._index < machine.devices:
                raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
            self._before, current.device = current.device, self._index

        def __exit__(self, *error):
            current.device = self._before

    class Stream:
        def __init__(self, *, non_blocking=False):
            self._device, self._captured, self._before = current.device, None, []
            self._non_blocking, self._busy = non_blocking, False

        def __enter__(self):
            if self._device != current.device:
                raise Violation("a stream of another device")
            self._before.append((threading.get_ident(), current.stream))
            if self._before[0][0] != threading.get_ident():
                raise Violation("two threads in one stream, where one may be capturing")
            current.stream = self

        def __exit__(self, *error):
            current.stream = self._before.pop()[1]

        def synchronize(self):
            machine.stream("synchronisation")._busy = False

        def begin_capture(self):
            if not self._non_blocking:
                raise Violation("any use of the default stream would break this capture")
            machine.stream("capture")._captured = []

        def is_capturing(self):
            return self._captured is not None

        def end_capture(self):
            if self._captured is None:
                raise Violation("no capture to end")
            launches, self._captured = self._captured, None
            return Graph(machine, launches)

    class RawModule:
        def __init__(self, code, *, options):
            self._code = code

        def get_function(self, name):
            program = build(machine.edit(self._code), machine.flags)
            program.set_order(machine.order)
            if name not in program.kernels:
                raise CUDADriverError("CUDA_ERROR_NOT_FOUND: named symbol not found")
            return RawKernel(machine, program, name)

    def zeros(shape, dtype):
        return ndarray(machine, np.zeros(shape, dtype))

    def empty(shape, dtype):
        return ndarray(machine, np.full(shape, np.nan if dtype == np.float64 else -(2**30), dtype))

    def getDeviceCount():
        if not machine.devices:
            raise CUDARuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return machine.devices

    def getDeviceProperties(device):
        return {"name": b"Emulated GPU", "totalGlobalMem": 2**33, "major": 8, "minor": 0}

    runtime = SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        driverGetVersion=lambda: 13010,
        getDevice=lambda: current.device,
        getDeviceCount=getDeviceCount,
        getDeviceProperties=getDeviceProperties,
    )
    cupy = ModuleType("cupy")
    cupy.__version__ = "0.0"
    cupy.empty, cupy.zeros, cupy.ndarray = empty, zeros, ndarray
    cupy.RawKernel, cupy.RawModule = RawKernel, RawModule
    cupy.cuda = SimpleNamespace(
        Device=Device,
        Graph=Graph,
        Stream=Stream,
        driver=SimpleNamespace(CUDADriverError=CUDADriverError),
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        runtime=runtime,
    )
    return cupy
