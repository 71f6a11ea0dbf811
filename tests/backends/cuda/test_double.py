"""The double of CuPy rejects what a device would, so passing through it means something."""

import numpy as np
import pytest
from prsplit.backends.cuda.side import BLOCK, Side

from prsplit.backends.cuda.gpu import Gpu
from tests.backends.contract import matrix
from tests.backends.emulation.program import Violation

ONE = np.int32(1)


@pytest.fixture
def gpu(machine):
    gpu = Gpu(machine.cupy, 0)
    with gpu.active():
        yield gpu


def count(gpu, *arguments, blocks=1, threads=BLOCK):
    gpu.launch("count_steps", blocks, threads, *arguments)


MISUSES = {
    "must be a device array": lambda gpu, a: count(gpu, np.zeros(3), ONE),
    "must be int, not int$": lambda gpu, a: count(gpu, a, 1),
    "must be int, not float64": lambda gpu, a: count(gpu, a, np.float64(1)),
    "memory of double": lambda gpu, a: count(gpu, gpu.upload(np.zeros(3), np.int32), ONE),
    "tuple of 2 arguments": lambda gpu, a: count(gpu, a),
    "one struct Side": lambda gpu, a: gpu.launch("begin_epoch", 1, BLOCK, a),
    r"shape \(0,\)": lambda gpu, a: count(gpu, a, ONE, blocks=0),
    r"shape \(2147483648,\)": lambda gpu, a: count(gpu, a, ONE, blocks=2**31),
    r"\(2048,\)": lambda gpu, a: count(gpu, a, ONE, threads=2048),
    "are for 256 threads": lambda gpu, a: count(gpu, a, ONE, threads=512),
    "same type and shape": lambda gpu, a: gpu.write(a, np.zeros(1)),
    "used as a host array": lambda gpu, a: np.asarray(a),
    "allocation during capture": lambda gpu, a: gpu.capture(lambda: gpu.zeros(1)),
    "copy to host during capture": lambda gpu, a: gpu.capture(a.get),
    "copy to device during capture": lambda gpu, a: gpu.capture(lambda: a.set(np.zeros(3))),
    "synchronisation during capture": lambda gpu, a: gpu.capture(gpu.wait),
    "graph launch during capture": lambda gpu, a: gpu.capture(gpu.capture(list).launch),
}


@pytest.mark.parametrize("complaint", MISUSES)
def test_misuse_is_rejected(gpu, complaint):
    with pytest.raises(Violation, match=complaint):
        MISUSES[complaint](gpu, gpu.zeros(3))


def test_a_graph_runs_only_when_launched_with_its_arguments_as_captured(gpu):
    epoch, steps = gpu.zeros(3), [np.int32(5)]
    graph = gpu.capture(lambda: count(gpu, epoch, steps[0]))
    assert epoch.get()[2] == 0
    steps[0] = np.int32(100)
    graph.launch()
    graph.launch()
    assert epoch.get()[2] == 10


def test_a_graph_does_not_keep_its_memory_alive(gpu):
    arrays = [gpu.zeros(3)]
    graph = gpu.capture(lambda: count(gpu, *arrays, ONE))
    arrays.clear()
    with pytest.raises(Violation, match="freed memory"):
        graph.launch()


def test_a_struct_does_not_keep_its_memory_alive(gpu):
    side = Side(gpu, matrix("small"), without=())
    del side._vectors["anchor"]
    with pytest.raises(Violation, match=r"side\.anchor does not point to live"):
        side.each("begin_epoch")


def test_work_on_the_wrong_stream_or_device_is_rejected(machine):
    machine.devices = 2
    first, second = Gpu(machine.cupy, 0), Gpu(machine.cupy, 1)
    with first.active():
        array = first.zeros(3)
    with pytest.raises(Violation, match="default stream"):
        array.get()
    with second.active(), pytest.raises(Violation, match="another stream or device"):
        count(second, array, ONE)
