"""Solution files and pickles keep the basis."""

import dataclasses
import pickle

import numpy as np
import pytest

import prsplit
from prsplit.result import Basis
from tests.worked import answer, bakery

BASIS = Basis(np.array(["upper", "basic", "lower"]), np.array(["upper", "basic"]))
RESULT = answer(basis=BASIS, crossover_time=0.125, crossover_iterations=7)


def assert_kept(found, expected=RESULT):
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))


@pytest.fixture
def edited(tmp_path):
    def read(change):
        path = tmp_path / "s.csv"
        prsplit.write_solution(path, bakery(), RESULT)
        lines = change(path.read_text("utf-8-sig").splitlines())
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return prsplit.read_solution(path, bakery())

    return read


@pytest.mark.parametrize("suffix", [".json", ".csv", ".npz"])
@pytest.mark.parametrize("result", [RESULT, dataclasses.replace(RESULT, basis=None)])
def test_round_trip(tmp_path, suffix, result):
    prsplit.write_solution(tmp_path / f"s{suffix}", bakery(), result)
    assert_kept(prsplit.read_solution(tmp_path / f"s{suffix}", bakery()), result)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".npz"])
def test_a_basis_without_rows(tmp_path, suffix):
    problem = prsplit.Problem([1, 2, 3])
    result = answer(problem, y=np.empty(0), basis=Basis(np.full(3, "lower"), np.empty(0, "U5")))
    prsplit.write_solution(tmp_path / f"s{suffix}", problem, result)
    assert_kept(prsplit.read_solution(tmp_path / f"s{suffix}", problem), result)


def test_a_pickle():
    assert_kept(pickle.loads(pickle.dumps(RESULT)))


def test_the_statuses_follow_their_lines_when_those_are_sorted(edited):
    assert_kept(edited(lambda lines: lines[:1] + lines[:0:-1]))


def test_letter_case_and_blanks_do_not_matter(edited):
    assert_kept(edited(lambda lines: [x.replace(",basic", ",Basic ") for x in lines]))


def test_a_deleted_column_leaves_no_basis(edited):
    found = edited(lambda lines: [line.rpartition(",")[0] for line in lines])
    assert_kept(found, dataclasses.replace(RESULT, basis=None))


@pytest.mark.parametrize("word", ["", "at bound"])
def test_an_unknown_status_is_named(edited, word):
    with pytest.raises(prsplit.Error, match=f"a column's basis status, '{word}', is none of"):
        edited(lambda lines: [line.replace(",lower", f",{word}") for line in lines])
