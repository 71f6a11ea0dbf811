"""What to tell the user when CUDA fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prsplit.errors import DeviceError

# CUDA 13's compiler has dropped Maxwell, Pascal and Volta.
OLDEST_FOR_CUDA_13 = 7, 5


@contextmanager
def explained(cupy: Any) -> Iterator[None]:
    """Turns CuPy's errors into a `DeviceError` that says what to do."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if is_out_of_memory(cupy, error):
            fault, advice = "the GPU is out of memory", "free some, or use a larger GPU"
        elif not isinstance(error, cuda_errors(cupy)):
            raise
        elif "InitializationError" in str(error) or "NOT_INITIALIZED" in str(error):
            fault = "CUDA failed"
            advice = "CUDA does not survive a fork, so start processes with the 'spawn' method"
        else:
            fault = "CUDA failed"
            advice = (
                "check the GPU with nvidia-smi, and that the driver is new enough for your CuPy"
            )
        raise DeviceError(f"{fault} ({one_line(error)}); {advice}") from error


def cuda_errors(cupy: Any) -> tuple[type[Exception], ...]:
    return cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError


def is_out_of_memory(cupy: Any, error: Exception) -> bool:
    """On the device. A sort raises a plain `MemoryError`, and NumPy a subclass for the host's.

    Graphs, modules and libraries take memory outside CuPy's pool, and fail with their own errors.
    """
    if isinstance(error, MemoryError):
        return type(error) in (MemoryError, cupy.cuda.memory.OutOfMemoryError)
    names = "cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY", "_STATUS_ALLOC_FAILED"
    return not isinstance(error, DeviceError) and any(name in str(error) for name in names)


def is_no_gpu(error: DeviceError) -> bool:
    """The driver finds none, or is the toolkit's stub, with which programs are only built."""
    return str(error.__cause__).startswith(("cudaErrorNoDevice", "cudaErrorStubLibrary"))


def is_invalidated_capture(error: Exception) -> bool:
    names = "cudaErrorStreamCaptureInvalidated", "CUDA_ERROR_STREAM_CAPTURE_INVALIDATED"
    return str(error).startswith(names)


def needs_cuda_12(properties: dict[str, Any]) -> bool:
    return (properties["major"], properties["minor"]) < OLDEST_FOR_CUDA_13


def compiler_advice(properties: dict[str, Any]) -> str:
    if needs_cuda_12(properties):
        return (
            "CUDA 13 cannot compile for this GPU, so uninstall any cupy-cuda13x and run "
            "pip install 'prsplit[cuda12]'"
        )
    return (
        "install a CUDA toolkit that the driver supports, as with pip install 'prsplit[cuda13]', "
        "or 'prsplit[cuda12]' if nvidia-smi shows CUDA 12"
    )


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300]  # a compiler's log can run to pages
