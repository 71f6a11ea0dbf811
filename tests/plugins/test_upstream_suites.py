"""The tests that ship with CVXPY and Pyomo, and models that trap solvers, at default settings."""

import re
import runpy
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import cvxpy_prsplit  # noqa: F401 (it registers the solver)
from tests.shared import SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize(
    ("suite", "flags", "count"),
    [
        ("cvxpy_suite.py", [], 54),
        ("cvxpy_suite.py", ["--kinds", "qp"], 21),
        ("cvxpy_suite.py", ["--kinds", "socp,sdp,exp,pow,mixed"], 23),
        ("pyomo_suite.py", [], 57),
    ],
)
def test_every_upstream_test_passes(suite, flags, count):
    # The budget only ends a hang: a loaded machine must not fail the test.
    command = [sys.executable, SHARED / suite, *flags, "--budget", "900"]
    done = subprocess.run(command, capture_output=True, text=True)
    # The suite looks for these in a class that CVXPY 1.10 has made into functions.
    moved = re.findall(r"FAIL \w+:TestQp\.(\w+): .* has no attribute 'TestQp'", done.stdout)
    passed = f"{count - len(moved)}/{count} passed"
    assert done.stdout.splitlines()[len(moved) :] == [passed], done.stderr
    for name in sorted(set(moved) - {"quad_form_coeff"}):  # which it has dropped
        np.random.seed(0)
        getattr(import_module("cvxpy.tests.test_qp_solvers"), f"test_{name}")("PRSPLIT", True)


@needs_shared
@pytest.mark.parametrize(("kind", "count"), [("qp", 6), ("cones", 7)])
def test_every_convex_case_passes(kind, count):
    cases = runpy.run_path(SHARED / "convex_cases.py")
    # An ill-posed case may need a limit, and one on time would depend on the machine's load.
    options = {"iteration_limit": 20_000} if kind == "cones" else {}
    faults = [cases["check"](case, "PRSPLIT", options) for case in cases["CASES"][kind]]
    assert faults == [None] * count
