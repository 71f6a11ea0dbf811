"""The smaller measurements run and count rightly. What they time is not asserted."""

import sys
from pathlib import Path

import numpy as np
import pytest

import prsplit
from benchmarks import generators, iteration, resolve, scale, startup

CASES = Path(__file__).parents[1] / "cases"


def test_iteration_runs_the_whole_limit_on_each_thread_count(monkeypatch):
    solves, solve = [], prsplit.solve

    def watched(problem, **settings):
        result = solve(problem, **settings)
        solves.append((settings["threads"], result.iterations))
        return result

    monkeypatch.setattr(prsplit, "solve", watched)
    assert len(iteration.measure(generators.energy(2000), seconds=0, rounds=2)) == 3
    assert solves == [(1, iteration.LEAST_ITERATIONS), (2, iteration.LEAST_ITERATIONS)] * 2


def test_resolve_compares_solves_of_the_changed_model():
    problem = generators.energy(2000)
    found = resolve.measure(problem, 1e-6)
    assert found.verified
    assert found.warm.objective == pytest.approx(found.cold.objective, rel=1e-5)
    assert 1e-6 < abs(problem.c @ found.cold.x / found.cold.objective - 1) < 1e-2
    unsolved = resolve.measure(problem, 1e-6, iteration_limit=1)
    text = resolve.report({"energy": found, "hard": unsolved})
    assert f"geometric mean of 1: {found.ratio:.3f}" in text
    assert text.endswith("did not end optimal: hard")


def test_scale_report_by_hand():
    copies = [15e9, 25e9]
    run = scale.Run(10**6, 10**6, 10**7, 9.0, 0.02, 650_000_000, 0.0224, 224e6, 280e6, copies)
    cells = scale.report([("energy", run)]).splitlines()[2].replace("|", " ").split()
    assert cells[2:10] == ["20.00", "2.00", "22.40", "12.5", "20.0", "62%", "50%", "50%"]
    assert cells[10:] == ["900", "402", "650", "50%"]


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_scale_sees_memory_that_a_solve_has_freed(monkeypatch):
    solve = prsplit.solve

    def wasteful(problem, **settings):
        if problem.A.nnz > 10_000:
            np.ones(10**7)
        return solve(problem, **settings)

    monkeypatch.setattr(prsplit, "solve", wasteful)
    run = scale.measure("transport", 20_000, iterations=20, threads=1)
    assert (run.rows, run.columns, run.nonzeros) == (200, 10_000, 20_000)
    assert run.step_traffic == 16 * 20_000 + 32 * 10_200
    assert run.traffic - run.step_traffic == (72 * 20_000 + 284 * 10_000 + 188 * 200) / 20
    assert 7e7 < run.peak_memory < 12e7


def test_startup_does_not_time_a_failure():
    with pytest.raises(ValueError, match="ended with 2"):
        startup.measure(CASES / "missing.mps", runs=1)
