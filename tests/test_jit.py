"""Kernels are compiled once, say so on a terminal, and work where nothing can be written."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys, numba
from numba.core import event
from prsplit.runtime.jit import kernel

@kernel(numba.int64)
def twice(number):
    return 2 * number

sys.stderr.isatty = lambda: True
with event.install_recorder("numba:compile") as compiled:
    print(twice(21), "compiled" if compiled.buffer else "cached")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "package").mkdir()
    (tmp_path / "package" / "program.py").write_text(PROGRAM)
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment["XDG_CACHE_HOME"] = str(tmp_path / "home")

    def run():
        command = [sys.executable, tmp_path / "package" / "program.py"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        assert ("compiling its kernels" in done.stderr) == ("compiled" in done.stdout)
        return done.stdout.split()

    return run


def block(folder):
    """A file in a folder's place stops even root from writing there."""
    folder.write_text("")


def test_a_change_to_a_neighbouring_kernel_file_compiles_again(run, tmp_path):
    assert [run(), run()] == [["42", "compiled"], ["42", "cached"]]
    (tmp_path / "package" / "neighbour.py").write_text("import numba")
    assert run() == ["42", "compiled"]


@pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's cache folder")
def test_a_read_only_package_uses_the_users_cache(run, tmp_path):
    block(tmp_path / "package" / "__pycache__")
    assert [run(), run()] == [["42", "compiled"], ["42", "cached"]]


@pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's cache folder")
def test_with_nowhere_to_write_it_compiles_each_time(run, tmp_path):
    block(tmp_path / "package" / "__pycache__")
    block(tmp_path / "home")
    assert [run(), run()] == [["42", "compiled"]] * 2
