import dataclasses

import numpy as np
import pytest

from prsplit import Status, read_solution
from prsplit.io.checkpoint import Checkpoints
from prsplit.result import Progress
from tests.worked import answer, bakery, check


def progress(iteration, time, x=(3.0, 1.0, 0.0)):
    point = np.array(x), answer().y
    return Progress(*dataclasses.astuple(check(iteration, 0.1, time)), point=lambda: point)


def test_saves_at_intervals_and_at_the_end(tmp_path):
    save = Checkpoints(tmp_path / "c", bakery(), interval=100)
    save(progress(1, time=99))
    assert not (tmp_path / "c").exists()
    for iteration, time, saved in [(2, 101, 2), (3, 200, 2), (4, 290, 4)]:
        assert save(progress(iteration, time)) is None
        found = read_solution(tmp_path / "c", bakery())
        assert (found.iterations, found.status) == (saved, "interrupted")
    np.testing.assert_equal([found.x, found.z], [answer().x, answer().z])
    save.finish(answer())
    assert read_solution(tmp_path / "c").status == "optimal"


def test_the_reduced_costs_of_a_qp_include_qx(tmp_path):
    problem = dataclasses.replace(bakery(), lower=-9, upper=9, Q=-np.ones((3, 3)))
    Checkpoints(tmp_path / "c", problem, interval=0)(progress(1, time=1))
    found = read_solution(tmp_path / "c", problem)
    np.testing.assert_allclose(found.z, problem.c - 4 - problem.A.T @ found.y)


def test_a_good_point_is_not_replaced_by_a_useless_one(tmp_path):
    save = Checkpoints(tmp_path / "c", bakery(), interval=0)
    save(progress(7, time=1))
    save(progress(8, time=100, x=(np.nan, 0, 0)))
    save.finish(answer(status=Status.INTERRUPTED, iterations=0))
    assert read_solution(tmp_path / "c").iterations == 7


def test_a_failed_save_warns_once_and_is_tried_again(tmp_path):
    save = Checkpoints(tmp_path / "away" / "c", bakery(), interval=0)
    with pytest.warns(RuntimeWarning, match="no checkpoint") as caught:
        save(progress(1, time=100))
        save(progress(2, time=200))
    assert len(caught) == 1
    (tmp_path / "away").mkdir()
    save(progress(3, time=300))
    assert read_solution(tmp_path / "away" / "c").iterations == 3
