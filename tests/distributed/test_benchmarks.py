"""The figures of benchmarks/mpi.py, on small models."""

import re
import subprocess
import sys

import pytest

from tests.distributed.conftest import ROOT, TIME_OUT

pytestmark = pytest.mark.usefixtures("mpiexec")


def benchmark(*arguments):
    """The rows of its table, without the header."""
    command = [sys.executable, "-m", "benchmarks.mpi", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=TIME_OUT)
    assert done.returncode == 0, done.stderr
    lines = re.findall(r"^\|(.*)\|$", done.stdout, re.MULTILINE)
    return [[cell.strip() for cell in line.split("|")] for line in lines[2:]]


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_one_of_four_ranks_takes_at_most_40_percent_of_the_memory():
    _, *processes = benchmark("memory", "--nonzeros", "1e6", "--iterations", "200")
    assert len(processes) == 2
    for *_, share in processes:
        assert 10 < float(share.rstrip("%")) <= 40


def test_a_rank_of_the_energy_model_talks_only_to_the_hours_beside_its_own():
    rows = benchmark("traffic", "energy", "--nonzeros", "1e6")
    assert [neighbours for *_, neighbours, _ in rows] == ["1", *["2"] * 9]
    assert all(float(imbalance) < 1.2 for *_, imbalance in rows)
