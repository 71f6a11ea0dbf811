"""The command as a process of its own, with real signals and pipes."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import prsplit
from tests import stopping
from tests.stopping import spawn, wait_for_iteration, wait_for_table

ENDLESS = ["covering.mps", *stopping.ENDLESS]
ALWAYS_SAVING = ["--checkpoint", "c", "--checkpoint-interval", "0"]
STOPS = [
    *(signal.SIGINT, signal.SIGTERM, signal.SIGHUP),
    *(signal.SIGUSR1, signal.SIGUSR2, signal.SIGXCPU),
]


@pytest.fixture
def start():
    children = []

    def start(*arguments, **options):
        command = [sys.executable, "-m", "prsplit", "solve", "--threads", "1", *arguments]
        children.append(spawn(command, **options))
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.wait()


@pytest.mark.parametrize("number", STOPS, ids=lambda number: number.name)
def test_a_signal_writes_the_current_point(start, number):
    # A job that a script starts in the background ignores Ctrl-C.
    ignoring = {signal.SIGINT} - {number}
    files = "--checkpoint", "c", "--output", "s.csv", "--log", "log"
    child = start(*ENDLESS, *files, "--json", "--quiet", ignoring=ignoring)
    wait_for_table(child, Path("log"))
    child.send_signal(number)
    out, err = child.communicate()
    assert (child.returncode, json.loads(out)["status"], err) == (130, "interrupted", "")
    problem = prsplit.read("covering.mps")
    saved = prsplit.read_solution("s.csv", problem)
    assert saved.iterations > 0 and saved.objective == pytest.approx(problem.c @ saved.x)
    np.testing.assert_equal(prsplit.read_solution("c").x, saved.x)


def test_under_nohup_the_solve_outlives_its_terminal(start):
    child = start(*ENDLESS, *ALWAYS_SAVING, "--quiet", ignoring=[signal.SIGHUP])
    wait_for_iteration(child, 1)
    child.send_signal(signal.SIGHUP)
    wait_for_iteration(child, prsplit.read_solution("c").iterations + 5000)


@pytest.mark.parametrize("flags", [[], ["--quiet"]], ids=["live display", "quiet"])
def test_a_terminal_that_closes_loses_nothing(start, flags):
    window, terminal = os.openpty()
    files = *ALWAYS_SAVING, "--output", "s"
    environment = os.environ | {"TERM": "xterm"}
    child = start(*ENDLESS, *files, *flags, stdout=terminal, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    while not flags and b"digits to go" not in shown:
        shown += os.read(window, 4096)
    wait_for_iteration(child, 1)
    os.close(window)
    child.send_signal(signal.SIGHUP)
    assert child.wait() == 130
    assert prsplit.read_solution("s").status == "interrupted"
    np.testing.assert_equal(prsplit.read_solution("c").x, prsplit.read_solution("s").x)


@pytest.mark.parametrize("number", STOPS[:2], ids=lambda number: number.name)
def test_a_signal_while_reading_is_quiet(start, number):
    os.mkfifo("slow.mps")
    child = start("slow.mps", "--output", "s")
    with open("slow.mps", "w"):  # returns once the command has opened it
        child.send_signal(number)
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
