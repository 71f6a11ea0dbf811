"""What the real CuPy and NVRTC can confirm without a GPU."""

import ast
import functools
import importlib.util
import inspect
import io
import re
from types import ModuleType, SimpleNamespace

import pytest

from prsplit.backends.cuda import gpu
from tests.backends.emulation.double import Machine
from tests.backends.needs import need


@pytest.fixture(scope="module")
def cupy():
    need(importlib.util.find_spec("cupy"), "CuPy: pip install 'prsplit[cuda-check]'")
    return importlib.import_module("cupy")


@pytest.mark.parametrize("architecture", [75, 80, 90, 100])
def test_the_kernels_compile_with_no_spills(cupy, architecture):
    try:
        version = cupy.cuda.nvrtc.getVersion()
    except Exception:
        version = (0, 0)
    need(version >= (12, 8), "NVRTC 12.8 or later: pip install 'prsplit[cuda-check]'")
    # RawModule would ask a device for its architecture. These are the options that it adds.
    added = "-ftz=true", "--device-as-default-execution-space", f"-arch=sm_{architecture}"
    source, log = gpu.kernel_source(), io.StringIO()
    program = cupy.cuda.compiler._NVRTCProgram(source, "kernels.cu", method="cubin")
    cubin, _ = program.compile((*gpu.OPTIONS, *added, "--ptxas-options=-v", "--no-cache"), log)

    assert cubin.startswith(b"\x7fELF")
    assert "warning" not in log.getvalue()
    report = r"properties for (\w+)\s.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) "
    spills = {name: counts for name, *counts in re.findall(report, log.getvalue())}
    kernels = re.findall(r"^KERNEL (\w+)", source, re.M)
    assert kernels and all(spills[name] == ["0", "0", "0"] for name in kernels), spills


def test_the_kernels_use_no_atomics_and_include_nothing():
    assert not re.search(r"atomic|#\s*include", gpu.kernel_source())


def public_names(space, path=()):
    """Every module attribute and method of the double. The back end can use no other."""
    for name, value in vars(space).items():
        if not name.startswith("_") or name in ("__version__", "__call__", "__enter__", "__exit__"):
            yield (*path, name), value
            if isinstance(value, ModuleType | SimpleNamespace | type):
                yield from public_names(value, (*path, name))


def parameters(function):
    """Cython leaves a signature only as the first line of the docstring."""
    try:
        names = list(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        names = []
    if not names or names == ["args", "kwargs"]:
        listed = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1]
        names = [part.split("=")[0].split()[-1] for part in listed.split(",") if part.strip()]
    return [name for name in names if name not in ("self", "*")]


DOUBLE = {".".join(path): value for path, value in public_names(Machine().cupy)}
NEVER_CALLED = ("ndarray", "RawKernel", "cuda.Graph")  # by us: CuPy makes these


@pytest.mark.parametrize("name", DOUBLE)
def test_each_name_and_keyword_of_the_double_is_cupys(cupy, name):
    ours, real = DOUBLE[name], functools.reduce(getattr, name.split("."), cupy)
    if name.endswith("Error"):
        assert issubclass(real, ours.__base__)
    elif callable(ours) and name not in NEVER_CALLED and not name.endswith(("enter__", "exit__")):
        if name == "RawKernel.__call__":  # a slot, whose docstring has the signature
            real = SimpleNamespace(__doc__=real.__doc__.strip())
        theirs, given = parameters(real), inspect.signature(ours).parameters
        positional = [k for k in given if k != "self" and given[k].kind < given[k].KEYWORD_ONLY]
        assert positional == theirs[: len(positional)]
        assert set(given) <= {"self", *theirs}


def test_each_name_in_our_source_is_cupys(cupy):
    """This also covers lines that no test runs."""
    roots = {"cupy": cupy, "self._cupy": cupy, "cuda": cupy.cuda, "runtime": cupy.cuda.runtime}
    roots["self._stream"] = cupy.cuda.Stream
    used = [
        (root, ast.unparse(node)[len(root) + 1 :])
        for node in ast.walk(ast.parse(inspect.getsource(gpu)))
        for root in roots
        if isinstance(node, ast.Attribute) and ast.unparse(node).startswith(f"{root}.")
    ]
    assert len(used) > 20
    for root, path in used:
        functools.reduce(getattr, path.split("."), roots[root])


def test_an_array_has_the_attributes_that_we_read(cupy):
    assert hasattr(cupy.ndarray, "dtype") and hasattr(cupy.ndarray, "data")
    assert hasattr(cupy.cuda.MemoryPointer, "ptr")
