"""One CUDA device with its kernels compiled: memory, launches, graphs and errors."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prsplit.errors import DeviceError

DeviceArray = Any  # a cupy.ndarray

OPTIONS = ("--std=c++17",)


def kernel_source() -> str:
    return resources.files(__package__).joinpath("kernels.cu").read_text(encoding="ascii")


class Gpu:
    """Shared by all of a process's back ends on one device. Use it inside `active()` only.

    They share one stream, because CuPy's pool hands freed memory only to the stream that freed
    it. A lock then keeps one thread's launches out of another's capture.
    """

    def __init__(self, cupy: Any, index: int) -> None:
        self.index = index
        self._cupy = cupy
        self._lock = threading.RLock()
        source = kernel_source()
        with self._explained(), cupy.cuda.Device(index):
            self.model = _model(cupy.cuda.runtime.getDeviceProperties(index))
            self._stream = cupy.cuda.Stream(non_blocking=True)
            names = re.findall(r"^KERNEL (\w+)", source, re.MULTILINE)
            try:
                module = cupy.RawModule(code=source, options=OPTIONS)
                self._kernels = {name: module.get_function(name) for name in names}
            except Exception as error:  # a missing NVRTC or header has no exception of its own
                raise DeviceError(
                    f"the kernels did not compile or load ({one_line(error)}); install a CUDA "
                    "toolkit that the driver supports, as with pip install 'cupy-cuda13x[ctk]' "
                    "or 'cupy-cuda12x[ctk]'"
                ) from error

    @contextmanager
    def active(self) -> Iterator[None]:
        """Make this device and its stream current in this thread, and put the caller's back."""
        with self._lock, self._explained(), self._cupy.cuda.Device(self.index), self._stream:
            yield

    def zeros(self, size: int) -> DeviceArray:
        return self._cupy.zeros(size, dtype=np.float64)

    def upload(self, values: NDArray[Any], dtype: type) -> DeviceArray:
        array = self._cupy.empty(len(values), dtype=dtype)
        self.write(array, values)
        return array

    def write(self, array: DeviceArray, values: NDArray[Any]) -> None:
        array.set(np.ascontiguousarray(values, dtype=array.dtype))
        self.wait()  # the copy is asynchronous, and `values` may not last

    def wait(self) -> None:
        self._stream.synchronize()

    def launch(self, kernel: str, blocks: int, threads: int, *arguments: Any) -> None:
        """CuPy checks no argument: scalars must be NumPy's, of the kernel's exact types."""
        self._kernels[kernel]((blocks,), (threads,), arguments)

    def capture(self, launches: Callable[[], None]) -> Any:
        """A graph of these launches, which do not run until its own `launch()`."""
        try:
            self._stream.begin_capture()
            launches()
            return self._stream.end_capture()
        finally:
            if self._stream.is_capturing():  # Ctrl-C must not leave the stream unusable
                self._stream.end_capture()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        cuda = self._cupy.cuda
        try:
            yield
        except cuda.memory.OutOfMemoryError as error:
            raise DeviceError(
                f"the GPU is out of memory ({one_line(error)}); free some, or use a larger GPU"
            ) from error
        except (cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError) as error:
            raise _failure(error) from error


def device_index(cupy: Any, asked: int | None) -> int:
    """The index asked for, once it is known to exist, or else that of the current device."""
    try:
        count = cupy.cuda.runtime.getDeviceCount()
        index = cupy.cuda.runtime.getDevice() if asked is None else asked
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise _failure(error) from error
    if index >= count:
        raise DeviceError(f"CUDA sees {count} device(s), numbered from 0; prsplit info lists them")
    return index


def describe_gpus(cupy: Any) -> list[str]:
    """A line for each device. It opens none, which would take memory on all of them."""
    runtime = cupy.cuda.runtime
    driver = runtime.driverGetVersion()
    versions = f"CuPy {cupy.__version__}, driver for CUDA {driver // 1000}.{driver % 1000 // 10}"
    lines = []
    for index in range(runtime.getDeviceCount()):
        gpu = runtime.getDeviceProperties(index)
        size = f"{gpu['totalGlobalMem'] / 2**30:.1f} GiB, sm_{gpu['major']}{gpu['minor']}"
        lines.append(f"cuda:{index}: {_model(gpu)}, {size} ({versions})")
    return lines


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300]  # a compiler's log can run to pages


def _model(properties: dict[str, Any]) -> str:
    return properties["name"].decode(errors="replace")


def _failure(error: Exception) -> DeviceError:
    if "InitializationError" in str(error) or "NOT_INITIALIZED" in str(error):
        advice = "CUDA does not survive a fork, so start processes with the 'spawn' method"
    else:
        advice = "check the GPU with nvidia-smi, and that the driver is new enough for your CuPy"
    return DeviceError(f"CUDA failed ({one_line(error)}); {advice}")
