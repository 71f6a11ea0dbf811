"""A device is trusted only after a small solve on it has matched the CPU's."""

import functools
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from prsplit.backends.cpu import CpuBackend
from prsplit.backends.cuda.backend import CudaBackend
from prsplit.backends.cuda.gpu import Gpu, device_index
from prsplit.backends.cuda.side import THREAD_ROW, WARP_ROW
from prsplit.backends.protocol import Backend, Candidate, Origin, Scheme
from prsplit.errors import DeviceError
from prsplit.model import LP
from prsplit.runtime.clock import Clock

# Between them they take every branch of the kernels.
SCHEMES = (Scheme(2.0, halpern=False, refit_z=False), Scheme(2.0, halpern=True, refit_z=True))

TOLERANCE = 1e-8  # round-off is near 1e-13 here, and a fault near 1


def proven_gpu(cupy: Any, index: int | None) -> Gpu:
    """The device of this index, or the current one. Raises DeviceError if it does not work."""
    return _proven(cupy, device_index(cupy, index), os.getpid())


@functools.cache
def _proven(cupy: Any, index: int, process: int) -> Gpu:
    """Cached by process, since a forked child cannot use its parent's device."""
    gpu, lp = Gpu(cupy, index), _small_lp()
    for scheme in SCHEMES:
        on_cpu = _solve(CpuBackend(lp.A, scheme, 1, Clock()), lp, scheme)
        on_gpu = _solve(CudaBackend(lp.A, scheme, gpu, Clock()), lp, scheme)
        for (name, expected), (_, found) in zip(on_cpu, on_gpu, strict=True):
            allowed = TOLERANCE * (1 + np.abs(expected))
            if not np.all(np.abs(np.subtract(found, expected)) <= allowed):
                raise DeviceError(
                    f"{gpu.model} failed its self-test: its {name} differ from the CPU's; "
                    "please report this with the output of prsplit info"
                )
    return gpu


def _small_lp() -> LP:
    """Every kind of bound, and rows and columns in every bin. ‖A‖ < 1."""
    random = np.random.default_rng(0)
    n = WARP_ROW + 50
    lengths = np.resize([2, 3, 1, 4, 0], n)
    lengths[:4] = n, WARP_ROW // 2, 3 * THREAD_ROW, 2 * THREAD_ROW
    i = np.repeat(np.arange(n), lengths)
    j = np.concatenate([random.choice(n, length, replace=False) for length in lengths])
    half = sp.csr_array((random.uniform(-1, 1, len(i)), (i, j)), shape=(n, n))
    A = sp.csr_array((half + 0.5 * half.T) / np.sqrt(n))
    lower = np.resize([0.0, -np.inf, -1.0, 0.5, -np.inf], n)
    upper = np.resize([np.inf, 1.0, 1.0, 0.5, np.inf], n)
    return LP(random.normal(size=n), A, np.roll(lower, 1), np.roll(upper, 1), lower, upper)


def _solve(backend: Backend, lp: LP, scheme: Scheme) -> Iterator[tuple[str, Any]]:
    """A few epochs through every operation. Later ones replay a graph with a new σ."""
    m, n = lp.A.shape
    yield "Lanczos coefficients", backend.lanczos(np.full(m, m**-0.5), 3)
    backend.load(lp, np.linspace(1, 2, m), np.linspace(2, 3, n))
    backend.start(np.clip(0.0, lp.l, lp.u), np.zeros(m))
    for sigma, candidate, origin in zip((1.0, 0.3, 2.0), Candidate, Origin, strict=True):
        backend.restart(sigma, 1.0)
        backend.run(4)
        backend.run(4)
        yield "sums", backend.measure(Candidate.STEP_FROM_ITERATE if scheme.halpern else candidate)
        yield "ray sums", backend.measure_ray(origin)
        yield "rays", np.concatenate(backend.ray())
        yield "points", np.concatenate(backend.point())
    backend.rest()
