"""BLAS has one thread while a semidefinite program is solved, and its own number afterwards."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import prsplit
from prsplit.runtime import blas


def counts():
    """SCS brings a BLAS that was built without threads."""
    infos = blas._libraries().info()
    return {each["num_threads"] for each in infos if each.get("threading_layer") != "disabled"}


@pytest.fixture(autouse=True)
def two_threads():
    with blas.one_blas_thread():  # which restores the counts
        with blas._turn():
            blas._libraries().limit(limits=2)
        assert counts() == {2}
        yield


def test_a_solve_takes_the_threads_and_gives_them_back():
    cones, seen = prsplit.Cones(semidefinite=[2]), []
    problem = prsplit.Problem([1], [[1], [0], [1]], row_lower=[0, 1, 0], cones=cones)
    prsplit.solve(problem, presolve=False, callback=lambda _: seen.append(counts()))
    assert (seen[0], counts()) == ({1}, {2})


def test_solves_that_overlap_give_them_back_at_the_end_of_the_last():
    first, second = blas.one_blas_thread(), blas.one_blas_thread()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert other.submit(counts).result() == {1}
        other.submit(second.__exit__, None, None, None).result()
        assert counts() == {2}
