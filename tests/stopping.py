"""What the tests share that stop a running command with a real signal."""

import os
import signal
import subprocess
import time

import prsplit
from prsplit.runtime.signals import STOP_SIGNALS

# The average of unrestarted iterates converges like 1/k, so this runs until it is stopped.
ENDLESS = ["--method", "epr", "--tol", "1e-15", "--time-limit", "300"]


def spawn(command, ignoring=(), **options):
    """A process that ignores only these signals, however the tests themselves were started."""
    # A child resets a handler, but inherits the "ignore" of `nohup` or of a background job.
    previous = {
        number: signal.signal(number, signal.SIG_IGN if number in ignoring else lambda *_: None)
        for number in (signal.SIGINT, *STOP_SIGNALS)
    }
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    try:
        return subprocess.Popen([*map(str, command)], text=True, **pipes | options)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def wait_until(child, condition):
    while not condition():
        assert child.poll() is None, child.stderr.read()
        time.sleep(0.02)


def wait_for_iteration(child, iteration, checkpoint="c"):
    """Every checkpoint that is read on the way must be whole."""

    def reached():
        saved = os.path.exists(checkpoint) and prsplit.read_solution(checkpoint)
        return saved and saved.iterations >= iteration

    wait_until(child, reached)


def wait_for_table(child, log):
    """Until the log shows that the iteration has begun."""
    wait_until(child, lambda: log.exists() and "objective" in log.read_text())
