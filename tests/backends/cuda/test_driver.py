"""What a real driver does to a solve: other threads, other devices, and memory outside the pool."""

import threading

import numpy as np
import pytest

import prsplit
from prsplit.backends import devices
from prsplit.backends.cuda.gpu import Gpu
from tests.backends.cuda.test_solves import ITERATE, transport
from tests.backends.emulation.double import NODE_BYTES, RawKernel
from tests.verifier import assert_optimal

pytestmark = pytest.mark.filterwarnings("error")


def solved(device="cuda", **settings):
    result = prsplit.solve(transport(), device=device, **ITERATE, **settings)
    assert_optimal(transport(), result)
    return result


def within_captures(machine, monkeypatch, event, after):
    """Call `event` in each capture, once it holds this many launches."""
    launch = RawKernel.__call__

    def interrupted(kernel, *arguments):
        launch(kernel, *arguments)
        if len(machine.current.stream._captured or ()) >= after:
            event()

    monkeypatch.setattr(RawKernel, "__call__", interrupted)


@pytest.mark.parametrize("after", [1, 2], ids=["between launches", "after the last"])
def test_a_wait_for_the_whole_device_in_a_capture_changes_nothing(machine, monkeypatch, after):
    expected = solved()
    with monkeypatch.context() as patch:
        within_captures(machine, patch, machine.synchronize_device, after)
        machine.counts.clear()
        assert solved().x.tolist() == expected.x.tolist()
        assert machine.counts["capture"] and not machine.counts["graph launch"]
    assert solved().x.tolist() == expected.x.tolist()
    assert machine.counts["graph launch"] > machine.counts["capture"] / 10


@pytest.mark.parametrize("invalidated", [False, True])
def test_ctrl_c_in_a_capture_leaves_the_stream_usable(machine, monkeypatch, invalidated):
    def interrupt():
        if invalidated:
            machine.synchronize_device()
        raise KeyboardInterrupt

    solver = prsplit.Solver(transport(), device="cuda", **ITERATE)
    solver.solve(iteration_limit=0)
    with monkeypatch.context() as patch:
        within_captures(machine, patch, interrupt, after=5)
        assert solver.solve().status == "interrupted"
    assert_optimal(transport(), solver.solve())


def test_a_numbered_device_opens_no_other_which_may_be_busy(machine):
    machine.devices, machine.busy = 2, {0}
    assert solved("cuda:1").device == "cuda:1"
    assert machine.contexts == {1}


@pytest.mark.parametrize("device", ["cuda:0", "cuda:1"])
def test_the_callers_device_and_streams_are_put_back_also_for_a_callback(machine, device):
    machine.devices, streams = 2, {}
    for index in 1, 0:
        machine.select(index)
        streams[index] = machine.cupy.cuda.Stream()
        streams[index].use()

    def check(progress=None):
        if progress is not None:
            assert progress.point()[0].shape == (80,)
        assert (machine.current.device, machine.current.streams) == (0, streams)

    solved(device, callback=check)
    check()


def test_a_callback_may_solve_in_its_own_thread_and_wait_for_another(machine):
    inner = []

    def callback(progress):
        if not inner:
            inner.append(solved())
            other = threading.Thread(target=lambda: inner.append(solved()), daemon=True)
            other.start()
            other.join(timeout=60)

    outer = solved(callback=callback)
    assert [result.x.tolist() for result in inner] == [outer.x.tolist()] * 2


def test_solves_in_turn_share_a_stream_and_so_the_pools_memory(machine):
    first, second = Gpu(machine.cupy, 0), Gpu(machine.cupy, 0)
    stream = first._stream
    assert second._stream is not stream
    del first
    assert Gpu(machine.cupy, 0)._stream is stream


@pytest.fixture
def no_room_for_steps(machine, monkeypatch):
    """The self-test passes and the solve starts, before its first long graph fails."""
    monkeypatch.setattr(devices, "GPU_NONZEROS", 100)
    machine.graph_room = 30 * NODE_BYTES
    devices.choose("cuda", 1, 0)


def test_no_memory_for_a_graph_is_called_that(no_room_for_steps):
    with pytest.raises(prsplit.Error, match="the GPU is out of memory") as caught:
        solved()
    assert "driver" not in str(caught.value)


def test_auto_goes_on_with_the_cpu_when_a_graph_does_not_fit(no_room_for_steps):
    with pytest.warns(RuntimeWarning, match="out of memory"):
        assert solved("auto").device == "cpu"


def test_no_memory_for_a_sort_is_the_gpus_fault_too(machine, monkeypatch):
    monkeypatch.setattr(devices, "GPU_NONZEROS", 100)
    devices.choose("cuda", 1, 0)
    machine.can_sort = False
    with pytest.raises(prsplit.Error, match="the GPU is out of memory"):
        solved()
    with pytest.warns(RuntimeWarning, match="out of memory"):
        assert solved("auto").device == "cpu"


@pytest.mark.parametrize(
    "text",
    [
        "radix_sort: failed on 2nd step: cudaErrorMemoryAllocation: out of memory",
        "CUBLAS_STATUS_ALLOC_FAILED",
        "CUSOLVER_STATUS_ALLOC_FAILED",
    ],
)
def test_so_is_no_memory_for_a_library(machine, text):
    with pytest.raises(prsplit.Error, match="out of memory"), Gpu(machine.cupy, 0).active():
        raise RuntimeError(text)


def test_the_hosts_own_errors_are_not(machine):
    with pytest.raises(MemoryError), Gpu(machine.cupy, 0).active():
        np.empty(2**59)
    with pytest.raises(RuntimeError, match=r"^mine$"), Gpu(machine.cupy, 0).active():
        raise RuntimeError("mine")


def test_the_pool_gives_up_its_unused_memory_for_a_graph(machine, no_room_for_steps):
    machine.pooled = 1000 * NODE_BYTES
    assert solved("auto").device == "cuda:0"


def test_auto_goes_on_with_the_cpu_when_memory_runs_out_between_windows(machine, monkeypatch):
    def take_the_rest(progress):
        machine.capacity = min(machine.capacity, machine.used())

    monkeypatch.setattr(devices, "GPU_NONZEROS", 100)
    with pytest.warns(RuntimeWarning, match="out of memory"):
        assert solved("auto", callback=take_the_rest).device == "cpu"
