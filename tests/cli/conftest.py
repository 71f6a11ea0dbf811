from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from prsplit.cli import main

BAKERY = """NAME bakery
OBJSENSE
 MAX
ROWS
 N profit
 L oven
 L flour
COLUMNS
 bread profit 3 oven 1
 bread flour 1
 =A1 profit 2 oven 1
 =A1 flour 3
RHS
 rhs oven 4 flour 9
BOUNDS
 UP bound bread 3
ENDATA
"""


def covering(size=40):
    """A dense model that presolve cannot finish."""
    rng = np.random.default_rng(0)
    lines = ["NAME covering", "ROWS", " N cost", *(f" G r{i}" for i in range(size)), "COLUMNS"]
    for j in range(size):
        lines += [f" x{j} cost {1 + rng.random():.6f}"]
        lines += [f" x{j} r{i} {rng.random():.6f}" for i in range(size)]
    lines += ["RHS", *(f" rhs r{i} {1 + rng.random():.6f}" for i in range(size)), "ENDATA", ""]
    return "\n".join(lines)


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test runs in a folder of its own that holds two models."""
    monkeypatch.chdir(tmp_path)
    Path("bakery.mps").write_text(BAKERY)
    Path("covering.mps").write_text(covering())


@pytest.fixture
def run(capfd):
    def run(*arguments):
        return Run(main([str(argument) for argument in arguments]), *capfd.readouterr())

    return run
