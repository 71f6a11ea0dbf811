"""The contract suite and the self-test bite: each of these faults, put in on purpose, is caught."""

import re

import pytest

from prsplit.backends import devices
from prsplit.backends.cuda.backend import CudaBackend
from prsplit.backends.cuda.gpu import BLOCK, CONIC, Gpu, kernel_source
from prsplit.backends.cuda.iterates import CudaIterates
from prsplit.errors import DeviceError
from prsplit.runtime.clock import Clock
from tests.backends.contract import (
    CONES,
    PR,
    SCHEMES,
    check_a_large_matrix,
    check_every_operation,
    check_every_product,
    conic_matrix,
    curvature,
    matrix,
)
from tests.backends.emulation.arrays import Violation
from tests.backends.emulation.loops import Loops
from tests.backends.emulation.program import replacing
from tests.backends.needs import need_emulator

# The text to replace, and its replacement. First for what the kernels share, then for each.
WRONG_ANSWERS = {
    "no barrier before reading": ("__syncthreads();  // all are written", ""),
    "no barrier after reading": ("__syncthreads();  // all are read", "//"),
    "a shuffle short": ("offset > 0;", "offset > 1;"),
    "a lane's last entry lost": ("k < end;", "k + WARP < end;"),
    "a row's last piece lost": ("piece < end / PIECE;", "piece + 1 < end / PIECE;"),
    "a long row taken for short": ("= slice < A.long_rows,", "= slice + 1 < A.long_rows,"),
    "padding counted": ("a != 0 ? result : 0", "result"),
    "interleave": ("k - starts[row]);", "(k - starts[row]) / 2 * 2);"),
    "multiply_pieces": (
        "double* gathered, int entries) {",
        "double* gathered, int entries) { entries = 0;",
    ),
    "multiply_pieces32": (
        "float* gathered, int entries) {",
        "float* gathered, int entries) { entries = 1;",
    ),
    "multiply": ("double product) { result[i] = ", "double product) { result[i] = (float)"),
    "reduce_vector": ("values[i] : flags[i]", "values[i] : !flags[i]"),
    "reduce_parts": ("k < width;", "k + 1 < width;"),
    "set_numbers": ("numbers[UNFOLDED] = unfolded", "numbers[UNFOLDED] = unfolded / 2"),
    "begin_epoch": ("if (vectors.sum) vectors.sum[i] = 0;", ""),
    "step_x": ("columns, reflection, numbers[SIGMA], rho", "columns, reflection, 1.0, rho"),
    "step_y": ("Ax, numbers), rho, numbers, ahead)", "Ax, numbers), 2.0, numbers, ahead)"),
    "centre": ("vectors.anchor[i] - w;", "0;"),
    "step_x32": ("1.0f, (float)rho, numbers, ahead", "1.0f, (float)rho, numbers, 0"),
    "step_y32": ("q + rows.upper[i]", "rows.upper[i]"),
    "form_base": ("(rho * numbers[STEPS])", "numbers[STEPS]"),
    "candidate_x": ("= x + (x - base);", "= x;"),
    "candidate_y": ("y_bar(rows, i, rows.base[i]", "y_bar(rows, i, rows.iterate[i]"),
    "clip_mean_y": ("with_signs(rows.candidate[i]", "with_signs(-rows.candidate[i]"),
    "sum_columns": ("agrees || l == u ?", "agrees ?"),
    "sum_rows": ("square(miss) * r2", "square(miss) * weight"),
    "couple": (
        "const double* gathered, double* result, const int* place, int entries) {",
        "const double* gathered, double* result, const int* place, int entries) { entries = 1;",
    ),
    "couple32": (
        "float* result, const int* place, int entries) {",
        "float* result, const int* place, int entries) { entries = 1;",
    ),
    "begin_curvature": ("numbers[THETA] * Q.d[j] + Q.e[j]", "Q.d[j] + Q.e[j]"),
    "linearize": ("curvature_at(Q, j, x[j], image)", "Q.e[j] * x[j]"),
    "step_curved": ("step_lag(lag, j, target, rho,", "step_lag(lag, j, target, 2.0,"),
    "centre_curvature": ("lag.anchor[j] - lag.iterate[j];", "0;"),
    "step_curved32": ("target + Q.gap[j]", "target"),
    "candidate_lag": ("columns.reflection[j] - lag.base[j]", "columns.reflection[j]"),
    "sum_curvature": ("Q.image[j] - Q.anchor_image[j]", "Q.image[j]"),
}
# With the kind of cone that shows each.
IN_CONES = {
    "step_y_conic": ("power", "K.slot[i]] = bar;", "K.slot[i]] = y;"),
    "advance_cones": (
        "power",
        "K.nearest[k], rho, numbers, ahead",
        "K.nearest[k], rho, numbers, 0",
    ),
    "gather_cones": ("power", "- (minus ?", "+ (minus ?"),
    "scatter_cones": ("power", "= K.nearest[k];", "= K.given[k];"),
    "sum_rows": ("power", "= K.slot ? K.slot[i] : -1;", "= -1;"),
    "fold": (
        "second-order",
        "results[k] = result;",
        "results[k] = end[k] - first[k] < 32 ? result : 0;",
    ),
    "project_second_order": ("second-order", "if (length <= t) result", "if (length <= -t) result"),
    "unpack_semidefinite": ("semidefinite", "/ norm / weight", "/ norm"),
    "pack_semidefinite": ("semidefinite", "* weight * norm", "* norm"),
    "project_exponential": ("exponential", "(point, polar, t);", "(point, false, t);"),
    "project_power": ("power", "exponents[k]", "exponents[0]"),
}
# Only a large matrix shows these.
TOO_SMALL = {
    "an index of 16 bits": ("__ldg(index + k)", "(unsigned short)__ldg(index + k)"),
    "a source of 16 bits": ("const int source =", "const unsigned short source ="),
    "a place of 16 bits": ("0) update(place,", "0) update((unsigned short)place,"),
    "an entry of 16 bits": ("update(thread_number())", "update((unsigned short)thread_number())"),
    "a piece of 8 bits": ("A.pieces[piece] =", "A.pieces[(unsigned char)piece] ="),
    "one round of a sum": ("i += (long long)gridDim.x * BLOCK", "i = size"),
    "one round of the parts": ("k += BLOCK", "k = width"),
    "one round of the pieces": ("piece += WARP", "piece = end"),
}
DEADLOCKS = {
    "shuffle": (
        "double sums[COUNT] = {};",
        "double sums[COUNT] = {}; if (threadIdx.x == 5) return;",
    ),
    "barrier": ("__syncthreads();  // all are read", "if (threadIdx.x < WARP) __syncthreads(); //"),
}
HALPERN = SCHEMES["Halpern, rho 1.5"]
KERNELS = re.findall(r"^KERNEL (\w+)", kernel_source(), re.M)


def run(machine, check):
    gpu = Gpu(machine.cupy, 0)
    with gpu.active():
        check(lambda A, Q=None, cones=None: CudaBackend(A, gpu, Clock(), Q, cones))


def contract(make):
    A = matrix("row edges")
    check_every_product(make(A), A)
    for single in False, True:
        for scheme in SCHEMES.values():
            for Q in None, curvature("sparse", A.shape[1]):
                check_every_operation(make, A, scheme, single, Q)


def assert_caught(machine):
    with pytest.raises((AssertionError, ValueError)):  # a NaN for a count ends the layout itself
        run(machine, contract)
    with pytest.raises(DeviceError, match="failed its self-test"):
        devices.choose("cuda", 1, 0)


def test_each_kernel_of_a_solve_has_a_mutant():
    assert set(KERNELS) - set(WRONG_ANSWERS) == {"multiply32"}  # which only MPI launches
    assert set(re.findall(r"^KERNEL (\w+)", kernel_source(CONIC), re.M)) < set(IN_CONES)


@pytest.mark.parametrize("fault", IN_CONES)
def test_a_broken_kernel_of_the_cones_is_caught(machine, fault):
    kind, *edit = IN_CONES[fault]
    A, cones, machine.edit = conic_matrix(kind), CONES[kind], replacing(*edit)
    with pytest.raises(AssertionError):
        run(machine, lambda make: check_every_operation(make, A, HALPERN, cones=cones))
    device = devices.choose("cuda", 1, 0)
    with pytest.raises(DeviceError, match="failed its self-test"), device.active():
        device.load(A, Clock(), cones=cones)


@pytest.mark.parametrize("fault", WRONG_ANSWERS)
def test_a_broken_kernel_is_caught(machine, fault):
    machine.edit = replacing(*WRONG_ANSWERS[fault])
    if fault == "no barrier after reading":
        machine.order = "backward"  # the race needs another warp to overtake the first
    assert_caught(machine)


@pytest.mark.parametrize("fault", TOO_SMALL)
def test_a_kernel_that_works_only_on_small_matrices_is_caught(machine, fault):
    machine.edit = replacing(*TOO_SMALL[fault])
    with pytest.raises(AssertionError):
        run(machine, check_a_large_matrix)


@pytest.fixture(scope="module")
def in_loops():
    need_emulator()
    machine = Loops()
    run(machine, check_a_large_matrix)
    return machine


# Reductions have at most that many anyway, and `clip_mean_y` changes only round-off.
@pytest.mark.parametrize(
    "kernel", [k for k in KERNELS if not re.match("reduce|sum|set|clip|multiply32", k)]
)
def test_a_grid_capped_at_1024_blocks_is_caught(in_loops, monkeypatch, kernel):
    def capped(gpu, name, threads, *arguments):
        launch(gpu, name, min(threads, 1024 * BLOCK) if name == kernel else threads, *arguments)

    launch = Gpu.launch
    monkeypatch.setattr(Gpu, "launch", capped)
    with pytest.raises(AssertionError):
        run(in_loops, check_a_large_matrix)


@pytest.mark.parametrize("missed", DEADLOCKS)
def test_a_thread_that_does_not_arrive_is_caught(machine, missed):
    machine.edit = replacing(*DEADLOCKS[missed])
    with pytest.raises(Violation, match=f"missed a {missed}"):
        run(machine, contract)


def test_a_stale_sigma_in_a_graph_is_caught(machine, monkeypatch):
    """Sent within the restart's graph, σ is right until that is replayed."""

    def restart(self, sigma, lam, single=False, theta=1.0):
        self._theta = theta
        self._sigma, self._lam, self._single, self._t, self._unmeasured = sigma, lam, single, 0, 0
        self._replay(lambda: (self._send_numbers(), self._launch_restart()))

    monkeypatch.setattr(CudaIterates, "restart", restart)
    assert_caught(machine)
    monkeypatch.setattr(CudaBackend, "uses_graphs", False)
    run(machine, lambda make: check_every_operation(make, matrix("small"), PR))
