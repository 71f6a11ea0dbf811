"""The LP tests that ship with CVXPY and Pyomo, at default settings."""

import subprocess
import sys

import pytest

from tests.shared import SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize(("suite", "count"), [("cvxpy_suite.py", 54), ("pyomo_suite.py", 57)])
def test_every_upstream_test_passes(suite, count):
    # The budget only ends a hang: a loaded machine must not fail the test.
    command = [sys.executable, SHARED / suite, "--budget", "900"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.splitlines() == [f"{count}/{count} passed"], done.stderr
