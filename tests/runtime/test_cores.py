"""The default number of threads is the least that anything allows."""

import os

import pytest

from prsplit.backends.cpu.team import Team
from prsplit.io import cgroups
from prsplit.runtime.cores import granted_cores, usable_cores


@pytest.fixture(autouse=True)
def sixteen_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    monkeypatch.setattr(cgroups, "PROC", tmp_path)
    monkeypatch.setattr(cgroups, "CGROUP", tmp_path)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "1000\n"}


@pytest.mark.parametrize(
    ("omp", "numba", "expected"),
    [
        ("3", "", 3),
        ("", " 5 ", 5),
        ("3", "5", 3),
        ("5", "3", 3),
        ("4,2", "", 4),
        ("64", "", 16),
        ("0", "-1", 16),
        ("many", "2", 2),
    ],
)
def test_variables(omp, numba, expected, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    assert (usable_cores(), granted_cores()) == (expected, 16)
    assert (Team(None).size_for(1000), Team(7).size_for(1000)) == (expected, 7)


def test_processes_divide_the_cores_but_not_the_variables(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "4")
    assert [usable_cores(sharers) for sharers in (2, 8, 32)] == [4, 2, 1]


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("", {}, 16),
        ("", {"cpu.max": "2000 1000\n"}, 2),
        ("0::/", {"cpu.max": "max 1000\n"}, 16),
        ("0::/", {"cpu.max": "100 1000\n"}, 1),
        ("0::/a/b", {"a/b/cpu.max": "2500 1000\n", "a/cpu.max": "max 1000\n"}, 3),
        ("0::/a/b", {"a/b/cpu.max": "8000 1000\n", "a/cpu.max": "2000 1000\n"}, 2),
        ("0::/a", {"other/cpu.max": "1000 1000\n"}, 16),
        ("2:cpu,cpuacct:/a/b\n1:cpuset:/c\n0::/", version_1("cpu/a", 4000), 4),
        ("2:cpu:/a", version_1("cpu/a", -1), 16),
        ("2:cpu:/docker/id", version_1("cpu", 2000), 2),
        (
            "2:cpuacct,cpu:/docker/id/job",
            version_1("odd/job", 3000)
            | {"self/mountinfo": "3 2 0:3 /docker/id {}/odd rw shared:1 - cgroup x rw,cpuacct,cpu"},
            3,
        ),
        (
            "0::/job",
            {
                "unified/job/cpu.max": "5000 1000",
                "self/mountinfo": "3 2 0:3 / {}/unified rw - cgroup2 cgroup2 rw",
            },
            5,
        ),
    ],
)
def test_quotas(membership, files, expected, tmp_path):
    for name, text in ({"self/cgroup": membership} | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(tmp_path))
    assert usable_cores() == granted_cores() == expected
