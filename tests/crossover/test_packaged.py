"""Crossover where `sys.executable` is no Python, or the package is no folder."""

import os
import subprocess
import sys
import zipfile

import pytest

import prsplit
from prsplit.crossover import process
from tests.models import smoothing
from tests.verifier import assert_vertex

APPLICATION = """
import subprocess, sys
import highspy, prsplit
sys.frozen = True
subprocess.Popen.__init__ = lambda *_, **__: sys.exit("it started a program")

own = highspy.Highs()
own.silent()
own.setOptionValue("threads", 2)
own.addVar(0, 1)
for _ in range(2):
    assert own.run() == highspy.HighsStatus.kOk
    result = prsplit.solve(prsplit.Problem([1, 1], [[1, 1]], 1), crossover=True)
    print(sorted(result.x.tolist()), *sorted(result.basis.columns))
"""


def test_a_frozen_application_finds_a_vertex_by_itself_beside_its_own_highs():
    said = subprocess.check_output([sys.executable, "-c", APPLICATION], text=True)
    assert said == "[0.0, 1.0] basic lower\n" * 2


@pytest.mark.parametrize("name", ["uwsgi", "qgis-bin.exe", "absent/python3", None])
def test_no_other_program_is_taken_for_python(name, tmp_path, monkeypatch):
    for program in "uwsgi", "qgis-bin.exe":
        (tmp_path / program).touch()
    monkeypatch.setattr(sys, "executable", name and str(tmp_path / name))
    monkeypatch.setattr(process, "_take", lambda: pytest.fail("it asked for a child"))
    assert_vertex(smoothing(20), prsplit.solve(smoothing(20), crossover=True))


def test_the_child_starts_from_a_zipped_package(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "app.zip", "w") as archive:
        archive.write(process.highs.__file__, "zipped_highs.py")
    monkeypatch.syspath_prepend(path)
    monkeypatch.setattr(process, "highs", __import__("zipped_highs"))
    assert not os.path.exists(process.highs.__file__)
    process.end_highs()
    assert_vertex(smoothing(20), prsplit.solve(smoothing(20), crossover=True))
