"""What we write is read by other programs, and by us as it was."""

import re

import highspy
import pytest
from numpy import inf

import prsplit
from prsplit import Problem
from tests.io.models import PLAIN_LP, assert_reads, assert_same, edited, plain, read_file, read_text
from tests.io.test_shares import assert_shares_add_up

# Ranges that bind from below and from above, an empty one, and a free row.
RANGED = Problem(
    [1, -2, 3],
    [[1, 0, 1], [0, 1, -1], [0, 0, 0], [1, 1, 1]],
    [1, -5, -1, -inf],
    [4, 2, 1, inf],
    offset=-3.5,
    row_names=["low", "high", "empty", "any"],
    column_names=["x", "y", "z"],
)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_highs_finds_the_optimum_and_the_prices_of_ranges(suffix, tmp_path):
    prsplit.write(RANGED, path := tmp_path / f"model.{suffix}")
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highs.run() == highspy.HighsStatus.kOk
    objective = highs.getInfo().objective_function_value
    prices = dict(zip(highs.getLp().row_names_, highs.getSolution().row_dual, strict=True))
    assert (objective, prices["low"], prices["high"]) == pytest.approx((-6.5, 1, -2))
    problem, doubts = read_file(path)
    assert_same(problem, RANGED)
    assert not doubts
    assert_shares_add_up(path, 3)


def test_an_lp_file_keeps_to_what_all_programs_read(tmp_path):
    """Gurobi and MOSEK misread a bare constant, and CPLEX refuses `inf` as a row's side."""
    prsplit.write(RANGED, path := tmp_path / "model.lp")
    objective, rows, _ = re.split("Subject To\n|Bounds\n", path.read_text())
    terms = r"(?: [+-]?[\d.]+ [a-z~]\S*)+"
    assert re.fullmatch(rf"Minimize\n OBJ:{terms}\n", objective)
    assert re.fullmatch(rf"(?: \w+:{terms} [<>]?= [-+\de.]+\n){{4}}", rows)


def test_a_range_may_be_edited():
    text = edited(PLAIN_LP, {"a <= 6": "a - ~range~9 = 0", "End": " -2 <= ~range~9 <= 7\nEnd"})
    assert_reads(text, plain(row_lower=[8, -2], row_upper=[inf, 7]))


@pytest.mark.parametrize(
    "edits",
    [
        {"a <= 6": "a + b - ~range~1 = 1"},
        {"a <= 6": "a + b - ~range~1 <= 0"},
        {"a <= 6": "a + b + ~range~1 = 0"},
        {"a <= 6": "a + b - ~range~1 - ~range~2 = 0"},
        {"a <= 6": "a + b - ~range~1 = 0", "b >= 8": "b - ~range~1 + a = 0"},
        {"a <= 6": "a + b - ~range~1 = 0", "5 b": "5 b + ~range~1"},
        {"a <= 6": "a + b - ~range~1 = 0", "5 b": "5 b + [ ~range~1 ^ 2 ] / 2"},
        {"5 b": "5 b + 2 ~constant~"},
        {"5 b": "5 b + 2 ~constant~", "a <= 6": "~constant~ <= 6", "End": "~constant~ = 1\nEnd"},
    ],
)
def test_an_extra_column_in_any_other_use_stays(edits, tmp_path):
    text = edited(PLAIN_LP, edits)
    assert_same(read_text(text)[0], read_text(text.replace("~", "_"))[0], names=False)
    (path := tmp_path / "model.lp").write_text(text)
    assert_shares_add_up(path, 3)


@pytest.mark.parametrize("name", ["~range~0", "~constant~"])
def test_their_names_are_not_for_the_problems_columns(name, tmp_path):
    with pytest.raises(prsplit.Error, match="is kept for"):
        prsplit.write(plain(column_names=["a", name]), tmp_path / "model.lp")


@pytest.mark.parametrize("name", ["x[1]", "é", "End", "inf", "e1x", "x(a-b)", "x" * 256])
def test_a_name_that_not_all_read_is_written_with_a_warning(name, tmp_path):
    problem = plain(column_names=["a", name])
    with pytest.warns(UserWarning, match=re.escape(name[:60])) as caught:
        prsplit.write(problem, tmp_path / "model.lp")
    assert caught[0].filename == __file__
    assert_same(prsplit.read(tmp_path / "model.lp"), problem)


@pytest.mark.filterwarnings("error")
def test_common_names_give_none(tmp_path):
    problem = plain(column_names=["x(1,2)", "energy"], row_names=["e1", "p#7.a"])
    prsplit.write(problem, tmp_path / "model.lp")
    assert_same(prsplit.read(tmp_path / "model.lp"), problem)
