"""What the CUDA back end promises beyond the protocol: few transfers, graphs, 64-bit offsets."""

import mmap

import numpy as np
import pytest
import scipy.sparse as sp
from prsplit.backends.protocol import Candidate, Origin

from prsplit.backends.cuda import backend as cuda_backend
from prsplit.backends.cuda import side
from prsplit.backends.cuda.backend import GRAPH_STEPS, GRAPHS_KEPT, CudaBackend
from prsplit.backends.cuda.gpu import Gpu
from prsplit.errors import DeviceError
from prsplit.runtime.clock import Clock, Stop
from tests.backends.contract import PR, SCHEMES, Lockstep, begin, check_every_operation, matrix
from tests.backends.emulation.double import Machine, ndarray
from tests.backends.emulation.program import ORDERS


def maker(machine, limit=np.inf):
    gpu = Gpu(machine.cupy, 0)
    return lambda A, scheme: CudaBackend(A, scheme, gpu, Clock(limit))


def begun(machine, scheme=PR, name="small"):
    both = Lockstep(maker(machine), matrix(name), scheme)
    begin(both, matrix(name))
    machine.counts.clear()
    return both


def test_a_check_is_two_graphs_and_one_copy_of_96_bytes(machine):
    both = begun(machine)
    for _ in range(2):
        machine.counts.clear()
        both.run(40)
        both.measure(Candidate.STEP_FROM_MEAN)
    copies = {"copy to host": 1, "bytes to host": 96}
    assert machine.counts == {"synchronisation": 1, "graph launch": 2, **copies}


def test_a_ray_is_one_more_copy(machine):
    both = begun(machine)
    both.measure(Candidate.STEP_FROM_ITERATE)
    both.measure_ray(Origin.BASE)
    assert (machine.counts["copy to host"], machine.counts["bytes to host"]) == (2, 192)


def test_nothing_is_allocated_after_the_set_up(machine):
    backend = maker(machine)(matrix("small"), PR)
    machine.counts.clear()
    check_every_operation(lambda A, scheme: backend, matrix("small"), PR)
    assert machine.counts["kernel launch"] and not machine.counts["allocation"]


def test_a_new_sigma_needs_no_new_graph(machine):
    both = begun(machine)
    for sigma in 0.1, 10.0, 1.0:
        both.restart(sigma, 1 + sigma)
        both.run(8)
        both.measure(Candidate.STEP_FROM_MEAN)
    assert machine.counts["capture"] == 2


def test_a_count_in_use_outlasts_many_odd_ones(machine):
    both = begun(machine)
    odd = range(1, 2 * GRAPHS_KEPT + 2, 2)
    for steps in odd:
        both.run(8)
        both.run(steps)
    assert machine.counts["capture"] == 1 + len(odd)
    both.run(1)  # which was dropped, so the cache is bounded
    assert machine.counts["capture"] == 2 + len(odd)
    both.measure(Candidate.STEP_FROM_MEAN)


def test_a_long_run_replays_a_graph_of_bounded_size(machine):
    both = begun(machine, SCHEMES["Halpern, rho 1.5"])
    both.run(2 * GRAPH_STEPS + 3)
    assert (machine.counts["capture"], machine.counts["graph launch"]) == (2, 3)
    both.measure(Candidate.STEP_FROM_ITERATE)


def test_ctrl_c_during_a_capture_takes_no_step_and_leaves_the_device_usable(machine, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    both = begun(machine)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cuda_backend.CudaBackend, "_on_rows", interrupt)
        both.backend.run(8)
    both.run(8)
    both.measure(Candidate.MEAN)


def test_the_set_up_heeds_the_time_limit(machine):
    with pytest.raises(Stop):
        maker(machine, limit=0)(matrix("small"), PR)


def test_halpern_refuses_to_measure_a_mean(machine):
    with pytest.raises(ValueError, match="no mean"):
        begun(machine, SCHEMES["Halpern, refit"]).backend.measure(Candidate.MEAN)


def test_memory_is_as_documented_and_is_freed_with_the_back_end(machine):
    A = matrix("one row more")
    backend = maker(machine)(A, PR)
    documented = 24 * A.nnz + 84 * A.shape[0] + 108 * A.shape[1]
    assert documented < machine.used() < documented + 1000
    begin(backend, A)
    backend.run(8)
    del backend
    assert machine.used() == 0


def test_the_order_of_threads_changes_no_bit(machine):
    def sums(order):
        both = begun(Machine(order), name="row edges")
        both.run(3)
        return both.measure(Candidate.STEP_FROM_MEAN)

    assert len({sums(order) for order in ORDERS}) == 1


def test_rows_are_binned_at_the_documented_edges():
    bins = side._bins(np.array([1025, 0, 17, 16, 1024, 1, 9999]))
    assert [rows.tolist() for rows in bins] == [[0, 6], [2, 4], [1, 3, 5]]


def test_too_many_columns_for_32_bits_are_refused(machine):
    with pytest.raises(DeviceError, match="at most 2,147,483,647 rows or columns"):
        maker(machine)(sp.csr_array((1, 2**31)), PR)


@pytest.mark.parametrize("edge", [2**31, 2**32])
@pytest.mark.parametrize("name", ["row edges", "small"])
def test_nonzeros_beyond_32_bit_offsets_are_reached(machine, monkeypatch, edge, name):
    """The nonzeros straddle the edge, in arrays whose other pages are never touched."""
    A = matrix(name)
    first = edge - A.nnz // 2

    def upload(gpu, values, dtype):
        role = next(roles)
        if role == "starts":
            values = values.astype(np.int64) + first
        if role not in ("indices", "values"):
            return plain_upload(gpu, values, dtype)
        size = (first + A.nnz) * np.dtype(dtype).itemsize
        no_reserve = getattr(mmap, "MAP_NORESERVE", 0x4000)
        host = np.frombuffer(mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | no_reserve), dtype)
        host[first:] = values
        return ndarray(machine, host)

    roles, plain_upload = iter(["starts", "indices", "values", "order"] * 2), Gpu.upload
    monkeypatch.setattr(Gpu, "upload", upload)
    both = begun(machine, name=name)
    assert machine.used() > 24 * edge
    both.run(2)
    both.measure(Candidate.STEP_FROM_MEAN)
