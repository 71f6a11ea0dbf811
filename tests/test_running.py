"""Solves among threads, forks and signals."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import prsplit
from benchmarks.generators import energy, transport
from prsplit.result import Status
from prsplit.runtime.clock import Budget, Stop
from tests.verifier import assert_reported_truly

# Large enough for two threads, and long enough to rescale and to choose a working set.
LARGE = energy(100_000)


def bits(threads=2):
    result = prsplit.solve(LARGE, threads=threads, iteration_limit=1200)
    return np.concatenate([result.x, result.y, result.z]).tobytes()


@pytest.fixture(scope="module")
def expected():
    return bits()


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_any_thread_count_gives_the_same_bits(threads, expected):
    assert bits(threads) == expected


def test_solves_in_several_python_threads(expected):
    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(bits, [2] * 3)) == {expected}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_after_a_threaded_solve(expected):
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert set(pool.map_async(bits, [2, 2]).get(timeout=120)) == {expected}


@pytest.mark.parametrize(("problem", "helpers"), [(LARGE, 1), (transport(2_000), 0)])
def test_threads_serve_large_problems_only_and_end_with_the_solve(problem, helpers):
    def count(_=None):
        counts.append(sum(thread.name == "prsplit" for thread in threading.enumerate()))

    counts = []
    solver = prsplit.Solver(problem, threads=2, iteration_limit=100, callback=count)
    solver.solve()
    count()
    assert (max(counts), counts[-1]) == (helpers, 0)


def test_an_error_in_the_callback_reaches_the_caller_and_leaves_no_thread():
    with pytest.raises(ZeroDivisionError):
        prsplit.solve(LARGE, threads=2, callback=lambda progress: 1 / 0)
    assert "prsplit" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("how", ["ctrl-c", "ctrl-c twice", "time"])
@pytest.mark.parametrize("poll", [1, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80])
def test_a_stop_at_any_point_returns_a_point_and_spoils_nothing(poll, how, monkeypatch):
    def stop_later(budget):
        polls.append(budget)
        if len(polls) == poll and how == "time":
            raise Stop(Status.TIME_LIMIT)
        if len(polls) == poll:
            for _ in range(1 if how == "ctrl-c" else 2):
                signal.raise_signal(signal.SIGINT)
        real_poll(budget)

    polls, problem, real_poll = [], energy(6_000), Budget.poll
    solver = prsplit.Solver(problem, tol=1e-300, iteration_limit=100_000)
    monkeypatch.setattr(Budget, "poll", stop_later)
    result = solver.solve()
    assert result.status == ("time_limit" if how == "time" else "interrupted")
    assert_reported_truly(problem, result)
    assert solver.solve(tol=1e-4).status == "optimal"


def test_ctrl_c_while_the_result_is_put_together_does_not_lose_it(monkeypatch):
    def describe(*_):
        signal.raise_signal(signal.SIGINT)
        return ""

    monkeypatch.setattr("prsplit.report.messages.describe", describe)
    result = prsplit.solve(LARGE, iteration_limit=50)
    assert (result.status, result.iterations) == ("iteration_limit", 50)


def test_many_solves_leak_no_memory():
    def held_after(solves):
        for _ in range(solves):
            prsplit.solve(problem, tol=1e-4)
        gc.collect()
        sys._clear_type_cache()  # it holds on to method names that SciPy puts together
        return tracemalloc.get_traced_memory()[0]

    problem = transport(50)
    tracemalloc.start()
    try:
        before = held_after(50)
        assert held_after(200) - before < 200 * 50  # under one small object a solve
    finally:
        tracemalloc.stop()
