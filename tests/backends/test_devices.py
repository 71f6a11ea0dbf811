"""Which device a solve gets, and what the user is told when it is not the one they expected."""

import subprocess
import sys

import pytest

import prsplit
from prsplit.backends import devices
from prsplit.backends.cpu import CpuBackend
from prsplit.backends.cuda.backend import CudaBackend
from prsplit.backends.devices import GPU_NONZEROS, choose, describe_devices
from prsplit.errors import DeviceError
from prsplit.runtime.clock import Clock
from tests.backends.contract import PR, check_every_operation, matrix
from tests.backends.emulation.double import CUDARuntimeError
from tests.backends.emulation.program import replacing

pytestmark = pytest.mark.filterwarnings("error")


def install(monkeypatch, driver, cupy):
    monkeypatch.setattr(devices, "_has_driver", lambda: driver)
    monkeypatch.setattr(devices, "_has_cupy", lambda: cupy)


def backend(device, name="small"):
    with device.active():
        return device.load(matrix(name), Clock())


def assert_unusable(advice):
    with pytest.raises(prsplit.Error, match=f"{advice}.*device='cpu'"):
        choose("cuda", 1, 0)
    with pytest.warns(RuntimeWarning, match=advice):
        device = choose("auto", 1, GPU_NONZEROS)
    assert device.name == "cpu" and advice in device.reason and "\n" not in device.reason
    assert isinstance(backend(device), CpuBackend)


def test_the_cpu_and_small_problems_import_no_cupy():
    code = (
        "import sys; from prsplit.backends.devices import choose, GPU_NONZEROS as N\n"
        "print(choose('cpu', 1, N).name, choose('auto', 1, N - 1).name, 'cupy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "cpu cpu False\n"


def test_auto_takes_the_gpu_for_a_large_problem_only(machine):
    small = choose("auto", 1, GPU_NONZEROS - 1)
    assert (small.name, small.reason) == ("cpu", "too small to gain from a GPU")
    assert not machine.counts
    large = choose("auto", 1, GPU_NONZEROS)
    assert (large.name, large.reason) == ("cuda:0", "Emulated GPU, large enough to gain from a GPU")
    assert isinstance(backend(large), CudaBackend)


def test_the_self_test_passes_and_the_device_is_then_kept(cuda):
    first = choose(cuda, 1, 0)
    assert first.name.startswith("cuda:")
    assert choose(first.name, 1, 0).gpu._kernels is first.gpu._kernels


def test_a_numbered_device_is_used_and_the_current_one_is_left_alone(machine):
    machine.devices = 2
    machine.select(0)
    device = choose("cuda:1", 1, 0)
    assert device.name == "cuda:1"
    with device.active():
        check_every_operation(lambda A: device.load(A, Clock()), matrix("small"), PR)
    assert (machine.current.device, machine.current.stream) == (0, None)
    with pytest.raises(prsplit.Error, match="cannot use cuda:2: CUDA sees 2 device"):
        choose("cuda:2", 1, 0)


def test_processes_take_the_gpus_in_turn_and_open_no_other(machine):
    machine.devices = 3
    assert choose("auto", 1, GPU_NONZEROS, turn=4).name == "cuda:1"
    assert choose("cuda:2", 1, 0, turn=4).name == "cuda:2"
    assert machine.contexts == {1, 2}


def assert_absent(cause):
    """Only whoever asks for a GPU hears that there is none."""
    assert choose("auto", 1, GPU_NONZEROS).reason == "no GPU found"
    with pytest.raises(prsplit.Error, match=f"{cause}.*device='cpu'"):
        choose("cuda", 1, 0)
    assert describe_devices()[1].startswith(f"cuda: not available: {cause}")


@pytest.mark.parametrize("cupy", [False, True])
def test_no_driver(monkeypatch, cupy):
    install(monkeypatch, driver=False, cupy=cupy)
    assert_absent("no NVIDIA driver")


def test_no_cupy(monkeypatch):
    install(monkeypatch, driver=True, cupy=False)
    assert_unusable("pip install 'prsplit")


def test_a_cupy_that_does_not_import(monkeypatch):
    install(monkeypatch, driver=True, cupy=True)
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert_unusable("CuPy does not import")


def test_no_device(machine):
    machine.devices = 0
    assert_absent("cudaErrorNoDevice")


def test_a_forked_child(machine):
    def forked():
        raise CUDARuntimeError("cudaErrorInitializationError: initialization error")

    choose("cuda", 1, 0)
    machine.cupy.cuda.runtime.getDevice = forked
    assert_unusable("'spawn' method")


def test_no_compiler(machine):
    def fail(source):
        raise RuntimeError("CuPy failed to load\nlibnvrtc.so.13")

    machine.edit = fail
    assert_unusable("install a CUDA toolkit")


def test_no_headers_for_cupys_own_kernels(machine):
    def fail(*arguments, **keywords):
        raise RuntimeError("Failed to find CUDA headers")

    machine.compute = fail
    assert_unusable("install a CUDA toolkit")


@pytest.mark.parametrize("capability", [(6, 0), (7, 0)], ids=["Pascal", "V100"])
def test_a_gpu_that_cuda_13_cannot_compile_for(machine, capability):
    machine.capability = capability
    assert_unusable("uninstall any cupy-cuda13x and run pip install 'prsplit")
    assert describe_devices()[1].endswith("needs prsplit[cuda12], not cuda13")
    machine.nvrtc = 12
    assert choose("cuda", 1, 0).name == "cuda:0"


def test_a_device_that_computes_wrongly(machine):
    machine.edit = replacing("offset > 0;", "offset > 1;")
    assert_unusable("failed its self-test")


def test_no_memory_for_the_self_test_now_but_some_later(machine):
    machine.capacity = 1000
    assert_unusable("out of memory")
    machine.capacity = 10**7
    assert choose("cuda", 1, 0).name == "cuda:0"


def test_no_memory_for_the_model(machine):
    asked, automatic = choose("cuda", 1, 0), choose("auto", 1, GPU_NONZEROS)
    machine.capacity = 20_000
    assert isinstance(backend(automatic), CudaBackend)
    with pytest.raises(DeviceError, match="out of memory") as caught:
        backend(asked, "row edges")
    with pytest.raises(prsplit.Error, match="cannot use cuda:0: the GPU is out of memory"):
        asked.fall_back(caught.value)
    with pytest.warns(RuntimeWarning, match="out of memory"):
        automatic.fall_back(caught.value)
    assert automatic.name == "cpu" and "out of memory" in automatic.reason
    assert isinstance(backend(automatic, "row edges"), CpuBackend)  # and with no second warning


def test_devices_are_described_without_being_opened(machine):
    machine.devices = 2
    line = "Emulated GPU, 8.0 GiB, sm_80 (CuPy 0.0, driver for CUDA 13.1)"
    assert describe_devices() == ["cpu: available", f"cuda:0: {line}", f"cuda:1: {line}"]
    assert not machine.counts


def test_this_machine_is_described():
    lines = describe_devices()
    assert lines[0] == "cpu: available" and lines[1].startswith("cuda:")
