"""Whole jobs under MPICH and Open MPI, with signals sent to `mpiexec` as a user sends them."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest

import prsplit
from tests import verifier
from tests.distributed.models import MODELS, TOL
from tests.stopping import ENDLESS, wait_for_table, wait_until

SOLVE = ["-m", "prsplit", "solve", "model.mps", "--mpi"]
BOTH = ["MPICH", "Open MPI"]

LIBRARY = """
import numpy as np, prsplit.distributed
from mpi4py import MPI

rank = MPI.COMM_WORLD.rank
rows = prsplit.Problem(np.ones(30), np.random.default_rng(rank).random((20, 30)), row_lower=1)
result = prsplit.distributed.solve(rows, method="epr", tol=1e-15, time_limit=300, log="log")
open(f"rank{rank}", "w").write(f"{result.status} {result.iterations}")
"""

# The disk takes the new checkpoint's bytes, but never confirms them.
SLOW_DISK = """
import os, sys, time
from prsplit.cli import main

def hang(descriptor):
    open("writing", "w").close()
    time.sleep(300)

os.fsync = hang
sys.exit(main())
"""


@pytest.fixture
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prsplit.write(MODELS["maximising"](), "model.mps")
    return prsplit.read("model.mps")


@pytest.fixture
def launch(launcher, problem):
    """launch(name, *arguments) starts Python on two ranks, in a folder that holds model.mps."""
    jobs = []

    def launch(name, *arguments):
        jobs.append(launcher(name)(2, *arguments))
        return jobs[-1]

    yield launch
    for job in jobs:
        job.terminate()  # which mpiexec passes on to its ranks
        job.communicate()


def ended(job):
    out, err = job.communicate(timeout=120)
    assert "Traceback" not in err
    return job.returncode, out, err


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("MPICH", signal.SIGINT),
        ("MPICH", signal.SIGTERM),
        ("MPICH", signal.SIGUSR1),
        ("Open MPI", signal.SIGUSR1),
    ],
)
def test_a_forwarded_signal_writes_everything(launch, problem, name, number):
    job = launch(name, *SOLVE, *ENDLESS, "--checkpoint", "c", "-o", "s.csv", "--log", "log")
    wait_for_table(job, Path("log"))
    job.send_signal(number)
    status, out, _ = ended(job)
    assert status == 130 and "Status      interrupted" in out
    solution = prsplit.read_solution("s.csv", problem)
    assert solution.status == "interrupted" and solution.iterations > 0
    verifier.assert_reported_truly(problem, solution)
    np.testing.assert_equal(prsplit.read_solution("c", problem).x, solution.x)


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_one_rank_stops_all(launch, problem, name, number):
    """As a scheduler sends it. MPI libraries install handlers of their own for SIGHUP."""
    script = (
        "import os, sys, prsplit.cli; open(f'{os.getpid()}.pid', 'w'); exit(prsplit.cli.main())"
    )
    job = launch(name, "-c", script, *SOLVE[2:], *ENDLESS, "--checkpoint", "c", "--log", "log")
    wait_for_table(job, Path("log"))
    os.kill(max(int(path.stem) for path in Path().glob("*.pid")), number)
    assert ended(job)[0] == 130
    assert prsplit.read_solution("c", problem).status == "interrupted"


def test_ctrl_c_under_open_mpi_saves_a_small_model(launch, problem):
    """The ranks have a quarter of a second, which a busy machine can take from them."""
    for _ in range(5):
        Path("log").unlink(missing_ok=True)
        job = launch("Open MPI", *SOLVE, *ENDLESS, "--checkpoint", "c", "--log", "log")
        wait_for_table(job, Path("log"))
        job.send_signal(signal.SIGINT)
        assert ended(job)[0] != 0
        if os.path.exists("c"):
            break
    saved = prsplit.read_solution("c", problem)
    assert saved.status == "interrupted" and saved.iterations > 0


def test_open_mpis_kill_in_the_middle_of_a_save_spoils_nothing(launch, problem):
    prsplit.write_solution("c", problem, prsplit.solve(problem, iteration_limit=50))
    earlier = Path("c").read_bytes()
    job = launch("Open MPI", "-c", SLOW_DISK, *SOLVE[2:], "--checkpoint", "c")
    wait_until(job, Path("writing").exists)
    job.send_signal(signal.SIGINT)
    assert ended(job)[0] != 0
    assert Path("c").read_bytes() == earlier


def test_sigusr1_under_open_mpi_stops_the_library(launch):
    job = launch("Open MPI", "-c", LIBRARY)
    wait_for_table(job, Path("log"))
    job.send_signal(signal.SIGUSR1)
    assert ended(job)[0] == 0
    assert Path("rank0").read_text() == Path("rank1").read_text()
    assert Path("rank0").read_text().startswith("interrupted")


def test_a_redirected_log_under_open_mpi_is_plain(launch, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    job = launch(
        "Open MPI", *SOLVE, *ENDLESS, "--time-limit", 1, "--log", "log"
    )  # 0.3 s would draw
    status, out, _ = ended(job)
    assert status == 1 and out == Path("log").read_text()


def test_an_answer_under_open_mpi(launch, problem):
    status, out, _ = ended(launch("Open MPI", *SOLVE, "--json", "-o", "s.npz"))
    assert (status, json.loads(out)["status"]) == (0, "optimal")
    verifier.assert_optimal(problem, prsplit.read_solution("s.npz", problem), TOL)


def test_bad_input_under_open_mpi_is_reported_before_the_job_is_ended(launch):
    status, _, err = ended(launch("Open MPI", *SOLVE, "--rho", 3))
    assert status == 2 and err.count("prsplit: error: --rho must be") == 1
