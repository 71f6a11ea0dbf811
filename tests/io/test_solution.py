import csv
import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prsplit
from prsplit import Problem, Status, read_solution, write_solution
from tests.worked import answer, bakery

# Written by the release that introduced each version. Never regenerate them: add new ones.
SAMPLES = Path(__file__).parent / "solutions"

formats = pytest.mark.parametrize("suffix", [".json", ".csv", ".npz"])


def assert_same(found, expected):
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))


def round_trip(path, problem, result):
    write_solution(path, problem, result)
    return read_solution(path, problem)


@formats
def test_version_1_opens_for_ever(suffix):
    assert_same(read_solution(SAMPLES / f"version1{suffix}", bakery()), answer())


@formats
@pytest.mark.parametrize(
    "changes",
    [
        {"x": np.array([1 / 3, 5e-324, -1.7e300])},
        {"status": Status.INFEASIBLE, "dual_ray": np.array([0.1, -1]), "objective": np.nan},
        {"status": Status.UNBOUNDED, "primal_ray": np.array([0.0, 1, 2]), "message": "=1\n'é"},
        {"status": Status.NUMERICAL_ERROR, "y": np.array([np.nan, 1])},
    ],
)
def test_round_trip_is_exact(tmp_path, suffix, changes):
    result = answer(**changes)
    assert_same(round_trip(tmp_path / f"s{suffix}", bakery(), result), result)


@formats
def test_no_names_and_no_rows(tmp_path, suffix):
    problem = Problem([1, 2, 3])
    result = answer(problem, y=np.empty(0))
    assert_same(round_trip(tmp_path / f"s{suffix}", problem, result), result)


@formats
@settings(max_examples=30)
@given(st.lists(st.text("a1=' \",;\r\n\t\x1bé", min_size=1), min_size=3, max_size=3))
def test_any_name_comes_back(tmp_path_factory, suffix, names):
    problem = bakery(column_names=names)
    found = round_trip(tmp_path_factory.getbasetemp() / f"names{suffix}", problem, answer(problem))
    assert found.column_names == tuple(names)


def test_json_is_strict(tmp_path):
    result = answer(objective=np.inf, gap=np.nan, z=np.array([np.nan, -np.inf, 1]))
    write_solution(tmp_path / "any.name", bakery(), result)
    record = json.loads((tmp_path / "any.name").read_text(), parse_constant=pytest.fail)
    assert (record["version"], record["objective"], record["gap"]) == (1, None, None)
    assert record["columns"]["reduced_cost"] == [None, None, 1]
    assert record["rows"] == {
        "name": ["oven", "flour, fine"],
        "value": [4, 6],
        "dual": [2, 0],
        "ray": None,
    }


@pytest.mark.parametrize(
    ("name", "guarded"),
    [(name, True) for name in ("=A1", "+x", "-x", "@x", "\tA1", " =A1", "'x", "007", "1E5", "3/4")]
    + [(name, True) for name in ("true", "Mar1", "SEPT2", "1-Jan")]
    + [(name, False) for name in ("x", "x=1", "120", "0", "2nd", "market1", "flow[a,b]")],
)
def test_csv_names_stay_text(tmp_path, name, guarded):
    problem = bakery(column_names=[name, "b", "c"])
    write_solution(tmp_path / "s.CSV", problem, answer(problem, x=np.array([-2.5, 0, 0])))
    with open(tmp_path / "s.CSV", newline="") as file:
        first = next(line for line in csv.DictReader(file) if line["kind"] == "column")
    assert (first["name"], first["value"]) == ("'" * guarded + name, "-2.5")


@pytest.mark.parametrize(
    "changes",
    [
        {"c": [3, 2, -1.0000001]},
        {"A": [[1, 1, 1], [1, 0, 3]]},
        {"A": [[1, 1, 1], [1, 4, 0]]},
        {"row_lower": 0},
        {"row_upper": [4, 8]},
        {"lower": -1},
        {"upper": 3},
        {"offset": 0},
        {"maximize": False},
        {"row_names": ["flour, fine", "oven"]},
        {"A": [[1, 1, 1]], "row_upper": 4, "row_names": None},
    ],
    ids=str,
)
def test_another_model_is_refused(changes):
    with pytest.raises(prsplit.Error, match="from another model"):
        read_solution(SAMPLES / "version1.json", bakery(**changes))


def test_the_same_numbers_are_the_same_model():
    same = bakery(lower=-0.0, upper=[3, 1e30, 1e20], row_names=None)
    assert read_solution(SAMPLES / "version1.json", same).objective == 21


@formats
def test_a_file_cut_anywhere_is_refused(tmp_path, suffix):
    whole = (SAMPLES / f"version1{suffix}").read_bytes().rstrip()
    for size in range(0, len(whole), 3):
        (tmp_path / "cut").write_bytes(whole[:size])
        with pytest.raises(prsplit.Error, match="cannot read"):
            read_solution(tmp_path / "cut")


@formats
@given(st.data())
def test_a_mangled_file_raises_only_our_error(tmp_path_factory, suffix, data):
    content = bytearray((SAMPLES / f"version1{suffix}").read_bytes())
    content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    path = tmp_path_factory.getbasetemp() / "mangled"
    path.write_bytes(content)
    try:
        assert read_solution(path, bakery()).x.shape == (3,)
    except prsplit.Error as error:
        assert str(path) in str(error)


def test_other_files_are_named_for_what_they_are(tmp_path):
    newer = (SAMPLES / "version1.json").read_text().replace('"version": 1', '"version": 2')
    for content, cause in [
        (newer, "upgrade prsplit"),
        ("NAME x", "not a prsplit"),
        ("{}", "not a"),
    ]:
        (tmp_path / "s").write_text(content)
        with pytest.raises(prsplit.Error, match=cause):
            read_solution(tmp_path / "s")


def test_a_result_is_not_saved_under_another_model(tmp_path):
    with pytest.raises(prsplit.Error, match="another model"):
        write_solution(tmp_path / "s", Problem([1]), answer())
    with pytest.raises(prsplit.Error, match="in that order"):
        write_solution(tmp_path / "s", answer(), bakery())


@pytest.mark.parametrize("other", [None, [[2, 0], [0, 1]], [[2, 1], [1, 2]]])
def test_a_solution_belongs_to_its_own_q(tmp_path, other):
    problem, path = prsplit.Problem([1, -1], Q=2 * np.eye(2)), tmp_path / "solution.json"
    prsplit.write_solution(path, problem, prsplit.solve(problem))
    assert prsplit.read_solution(path, problem).status == "optimal"
    with pytest.raises(prsplit.Error, match="from another model"):
        prsplit.read_solution(path, prsplit.Problem([1, -1], Q=other))
