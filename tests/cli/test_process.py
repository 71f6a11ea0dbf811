"""The command as a process of its own, with real signals and pipes."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import prsplit

# The average of unrestarted iterates converges like 1/k, so this runs until it is stopped.
ENDLESS = ["covering.mps", "--method", "epr", "--tol", "1e-15", "--time-limit", "300"]
ALWAYS_SAVING = ["--checkpoint", "c", "--checkpoint-interval", "0"]


@pytest.fixture
def start():
    children = []

    def start(*arguments, stdout=subprocess.PIPE):
        # A handler, unlike the "ignore" that a background job inherits, is reset in the child.
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        command = [sys.executable, "-m", "prsplit", "solve", "--threads", "1", *arguments]
        children.append(subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE, text=True))
        signal.signal(signal.SIGINT, previous)
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.wait()


def wait_for_iteration(child, iteration):
    """Every checkpoint that is read on the way must be whole."""
    while not (os.path.exists("c") and prsplit.read_solution("c").iterations >= iteration):
        assert child.poll() is None, child.stderr.read()
        time.sleep(0.02)


def test_ctrl_c_writes_the_current_point(start):
    child = start(*ENDLESS, *ALWAYS_SAVING, "--json", "--quiet", "--output", "s.csv")
    wait_for_iteration(child, 1)
    child.send_signal(signal.SIGINT)
    out, err = child.communicate()
    assert (child.returncode, json.loads(out)["status"], err) == (130, "interrupted", "")
    problem = prsplit.read("covering.mps")
    saved = prsplit.read_solution("s.csv", problem)
    assert saved.iterations > 0 and saved.objective == pytest.approx(problem.c @ saved.x)
    np.testing.assert_equal(prsplit.read_solution("c").x, saved.x)


def test_ctrl_c_while_reading_is_quiet(start):
    os.mkfifo("slow.mps")
    child = start("slow.mps", "--output", "s")
    with open("slow.mps", "w"):  # returns once the command has opened it
        child.send_signal(signal.SIGINT)
    assert (child.communicate(), child.returncode) == (("", ""), 130)
    assert not os.path.exists("s")


def test_a_killed_solve_goes_on_from_its_checkpoint(start, run):
    child = start(*ENDLESS, *ALWAYS_SAVING, "--quiet")
    wait_for_iteration(child, 2000)
    child.kill()
    assert child.wait() == -signal.SIGKILL
    saved = prsplit.read_solution("c")
    run("solve", "covering.mps", "--warm-start", "c", "--iteration-limit", 0, "-o", "first")
    assert saved.x.any()
    np.testing.assert_allclose(prsplit.read_solution("first").x, saved.x, atol=1e-9)
    assert run("solve", "covering.mps", "--warm-start", "c", "--checkpoint", "c").status == 0
    assert prsplit.read_solution("c").status == "optimal"


@pytest.mark.parametrize("flags", [[], ["--json", "--quiet"]], ids=["log", "json"])
def test_a_closed_pipe_is_no_traceback(start, flags):
    reader, writer = os.pipe()
    os.close(reader)
    child = start("bakery.mps", "--output", "s", *flags, stdout=writer)
    os.close(writer)
    assert (child.communicate()[1], child.returncode) == ("", 0)
    assert json.loads(Path("s").read_text())["status"] == "optimal"


def test_help_loads_no_compiler():
    heavy = "{'numba', 'matplotlib', 'rich', 'cupy'} & set(sys.modules)"
    code = f"import sys, prsplit.cli; prsplit.cli.main(['solve', '--help']); print({heavy})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")
