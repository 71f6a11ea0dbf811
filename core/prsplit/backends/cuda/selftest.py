"""A device is trusted only after a small solve on it has matched the CPU's."""

import functools
import itertools
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from prsplit.backends.cpu import CpuBackend
from prsplit.backends.cpu.team import Team
from prsplit.backends.cuda import faults
from prsplit.backends.cuda.backend import CudaBackend
from prsplit.backends.cuda.cones.folding import RUN
from prsplit.backends.cuda.cones.semidefinite import LARGEST_IN_A_STACK
from prsplit.backends.cuda.gpu import Gpu
from prsplit.backends.cuda.layout import LANE_ROW, WARP_ROW
from prsplit.backends.cuda.reductions import reduce
from prsplit.cones import Cones, cone_rows
from prsplit.data import ProblemData
from prsplit.errors import DeviceError
from prsplit.method.linearized.iterates import Iterates
from prsplit.method.protocol import Backend, Candidate, Entries, LoadedData, Scheme
from prsplit.runtime.clock import Clock

# Between them they launch every kernel that a step or a measure has.
SCHEMES = (
    Scheme(1.0, halpern=False, refit_z=False),
    Scheme(2.0, halpern=False, refit_z=False, mixed_precision=True),
    Scheme(1.5, halpern=True, refit_z=True, mixed_precision=True),
)

CONES = {
    "second_order": Cones(second_order=[1, 2, 3, 4] * 5 + [RUN + 9]),
    "semidefinite": Cones(semidefinite=[1, 2, 3, 3, LARGEST_IN_A_STACK + 1]),
    "exponential": Cones(exponential=40),
    "power": Cones(power=np.linspace(0.1, 0.9, 40)),
}

# Round-off is near 1e-13 here, or 1e-6 in single precision, and a fault near 1.
TOLERANCE, SINGLE_TOLERANCE = 1e-8, 1e-3


def proven_gpu(cupy: Any, index: int) -> Gpu:
    """Raises DeviceError if the device does not work."""
    _prove(cupy, index, os.getpid())
    return Gpu(cupy, index)


@functools.cache
def _prove(cupy: Any, index: int, process: int) -> None:
    gpu = Gpu(cupy, index)
    try:
        with gpu.active():
            _test(gpu, _small_lp())
    except DeviceError:
        raise
    except Exception as error:  # CuPy compiles its own kernels here, which need CUDA's headers
        advice = faults.compiler_advice(cupy.cuda.runtime.getDeviceProperties(index))
        raise DeviceError(f"CuPy does not work ({faults.one_line(error)}); {advice}") from error


def prove_cones(gpu: Gpu, cones: Cones | None) -> None:
    """Test each kind among these cones once. Nothing is compiled or loaded for the other kinds."""
    for kind, sample in CONES.items():
        if cones and getattr(cones, kind) and kind not in gpu.proven:
            data = _small_lp()
            apex, is_covered = data.c[::-1], np.arange(data.L.size, 0, -1) <= cone_rows(sample)
            L, U = (np.where(is_covered, apex, side) for side in (data.L, data.U))
            _test(gpu, replace(data, L=L, U=U, Q=None, cones=sample))
            gpu.proven.add(kind)


def _test(gpu: Gpu, data: ProblemData) -> None:
    # First, because the layout takes its sizes from sums.
    _compare(gpu, "sums", TOLERANCE, data.c.sum(), reduce(gpu, [gpu.upload(data.c)]).get())
    on_cpu = _results(CpuBackend(data.A, Team(1), Clock(), data.Q, data.cones), data)
    on_gpu = _results(CudaBackend(data.A, gpu, Clock(), data.Q, data.cones), data)
    for (name, tolerance, expected), (_, _, found) in zip(on_cpu, on_gpu, strict=True):
        _compare(gpu, name, tolerance, expected, found)


def _compare(gpu: Gpu, name: str, tolerance: float, expected: Any, found: Any) -> None:
    if not np.allclose(found, expected, rtol=tolerance, atol=tolerance):
        raise DeviceError(
            f"{gpu.model} failed its self-test: its {name} differ from the CPU's; "
            "please report this with the output of prsplit info"
        )


def _small_lp() -> ProblemData:
    """Every kind of bound, and rows and columns for a lane, a warp and several warps. ‖A‖ < 1."""
    random = np.random.default_rng(0)
    n = WARP_ROW + 50
    lengths = np.resize([2, 3, 1, 4, 0], n)
    lengths[:4] = n, WARP_ROW // 2, 3 * LANE_ROW, 2 * LANE_ROW
    i = np.repeat(np.arange(n), lengths)
    j = np.concatenate([random.choice(n, length, replace=False) for length in lengths])
    half = sp.csr_array((random.uniform(-1, 1, len(i)), (i, j)), shape=(n, n))
    A = sp.csr_array((half + 0.5 * half.T) / np.sqrt(n))
    lower = np.resize([0.0, -np.inf, -1.0, 0.5, -np.inf], n)
    upper = np.resize([np.inf, 1.0, 1.0, 0.5, np.inf], n)
    pairs = sp.eye_array(n // 2, n) - 0.5 * sp.eye_array(n // 2, n, k=1)
    Q = sp.csr_array(pairs.T @ pairs + sp.eye_array(n)) / 4  # half of it is in e
    return ProblemData(
        random.normal(size=n), A, np.roll(lower, 1), np.roll(upper, 1), lower, upper, Q=Q
    )


def _results(backend: Backend, host: ProblemData) -> Iterator[tuple[str, float, Any]]:
    """Every product, and a few epochs. Later ones replay a graph with a new σ."""
    data, rows, columns = LoadedData.of(host, backend), backend.rows, backend.columns
    s2, r2 = (1 / (1 + np.sin(space.numbers()) ** 2) for space in (columns, rows))
    for entries in Entries:
        yield "products", TOLERANCE, rows.get(backend.times(s2, entries))
    yield "reductions", TOLERANCE, [backend.largest(data.c), *backend.sums(data.c, data.c > 0)]
    cases = list(itertools.product(SCHEMES, (None, data.Q)))
    if (K := backend.K) is not None:
        for function in K.project, K.project_dual, K.sums:
            yield "cones", TOLERANCE, rows.get(function(np.sin(rows.numbers() ** 2)))
        r2, cases = K.largest(r2), [(SCHEMES[0], None), (SCHEMES[-1], None)]
    for scheme, Q in cases:
        iterates = Iterates(backend, replace(data, Q=Q), scheme)
        iterates.start(np.clip(data.c, data.l, data.u), np.zeros_like(r2))
        iterates.set_metric(s2, r2, d=2 * s2)
        tolerance = SINGLE_TOLERANCE if scheme.mixed_precision else TOLERANCE
        for sigma, candidate in zip((1.0, 0.3, 2.0), Candidate, strict=True):
            iterates.restart(sigma, 1.0, single=scheme.mixed_precision, theta=sigma / 2)
            choice = Candidate.STEP_FROM_ITERATE if scheme.halpern else candidate
            for steps in 3, 2:
                iterates.run(steps)
                yield "sums", tolerance, iterates.measure(choice)
            yield "points", tolerance, np.concatenate(data.get(iterates.point()))
