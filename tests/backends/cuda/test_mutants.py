"""The contract suite and the self-test bite: each of these faults, put in on purpose, is caught."""

import pytest

from prsplit.backends import devices
from prsplit.backends.cuda import side
from prsplit.backends.cuda.backend import CudaBackend
from prsplit.backends.cuda.gpu import Gpu
from prsplit.errors import DeviceError
from prsplit.runtime.clock import Clock
from tests.backends.contract import SCHEMES, check_every_operation, matrix
from tests.backends.emulation.program import Violation, replacing

# The text to replace, its replacement, and a matrix that shows the fault.
WRONG_ANSWERS = {
    "no barrier before reading": ("__syncthreads();  // all are written", "", "row edges"),
    "no barrier after reading": ("__syncthreads();  // all are read", "//", "row edges"),
    "last warp row lost": ("slot < A.warp_rows", "slot + 1 < A.warp_rows", "row edges"),
    "one warp row too many": ("slot < A.warp_rows", "slot <= A.warp_rows", "one row more"),
    "last thread row lost": ("slot < A.thread_rows", "slot + 1 < A.thread_rows", "small"),
    "last nonzero lost": ("k < end;", "k + 1 < end;", "small"),
    "a shuffle short": ("offset > 0;", "offset > 1;", "small"),
    "stale step count": ("epoch[STEPS] += steps", "epoch[STEPS] = steps", "small"),
}
DEADLOCKS = {
    "shuffle": (
        "double ATy, terms[7] = {};",
        "double ATy, terms[7] = {}; if (threadIdx.x == 5) return;",
    ),
    "barrier": ("__syncthreads();  // all are read", "if (threadIdx.x < WARP) __syncthreads(); //"),
}


def run_contract(machine, name):
    gpu = Gpu(machine.cupy, 0)
    for scheme in SCHEMES.values():
        check_every_operation(
            lambda *given: CudaBackend(*given, gpu, Clock()), matrix(name), scheme
        )


def assert_caught(machine, name):
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        run_contract(machine, name)
    with pytest.raises(DeviceError, match="failed its self-test"):
        devices.choose("cuda", 1, 0)


@pytest.mark.parametrize("fault", WRONG_ANSWERS)
def test_a_broken_kernel_is_caught(machine, fault):
    old, new, name = WRONG_ANSWERS[fault]
    machine.edit = replacing(old, new)
    if fault == "no barrier after reading":
        machine.order = "backward"  # the race needs another warp to overtake the first
    assert_caught(machine, name)


@pytest.mark.parametrize("missed", DEADLOCKS)
def test_a_thread_that_does_not_arrive_is_caught(machine, missed):
    machine.edit = replacing(*DEADLOCKS[missed])
    with pytest.raises(Violation, match=f"missed a {missed}"):
        run_contract(machine, "small")


def test_a_stale_sigma_in_the_graph_is_caught(machine, monkeypatch):
    """step_x takes σ as an argument, which is right until a graph is replayed with another."""
    as_argument = replacing(
        "double rho,\n              int ahead) {\n    double ATy",
        "double rho, int ahead, double sigma) { double ATy",
    )
    machine.edit = lambda text: replacing("ATy, epoch[SIGMA], s)", "ATy, sigma, s)")(
        as_argument(text)
    )
    on_columns = CudaBackend._on_columns

    def with_sigma(self, kernel, *arguments):
        sigma = [self._epoch._host[0]] if kernel == "step_x" else []
        on_columns(self, kernel, *arguments, *sigma)

    monkeypatch.setattr(CudaBackend, "_on_columns", with_sigma)
    assert_caught(machine, "small")

    monkeypatch.setattr(CudaBackend, "_replay", lambda self, launches, *given: launches(*given))
    run_contract(machine, "small")  # so the graph is what made it stale


@pytest.mark.parametrize("edge", [side.THREAD_ROW, side.WARP_ROW])
def test_a_row_on_an_edge_that_no_bin_takes_is_caught(machine, monkeypatch, edge):
    bins = side._bins
    monkeypatch.setattr(side, "_bins", lambda n: [rows[n[rows] != edge] for rows in bins(n)])
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        run_contract(machine, "row edges")
