import gzip

import pytest
from numpy import inf

import prsplit
from tests.io.models import assert_same, plain, read_file


@pytest.mark.parametrize(
    "changes",
    [
        {"maximize": True, "offset": 1 / 3},
        {"row_lower": [-1, -inf], "row_upper": [1 + 2**-52, inf]},
        {"row_lower": [5e-324, inf], "row_upper": [9e19, inf]},
        {"lower": [7, 0], "upper": [5, -1]},
        {"row_names": ["OBJ", "OBJ1"], "column_names": ["*", "ENDATA"]},
        {"row_names": ["a b", "$é 1"], "column_names": ["x a b 1", "BND"], "c": [1 / 3, 0]},
    ],
)
def test_round_trip(changes, tmp_path):
    prsplit.write(plain(**changes), tmp_path / "model")
    problem, doubts = read_file(tmp_path / "model")
    assert_same(problem, plain(**changes))
    assert not doubts


def test_missing_names_are_numbered(tmp_path):
    prsplit.write(plain(row_names=None, column_names=None), tmp_path / "model")
    expected = plain(row_names=["R0", "R1"], column_names=["C0", "C1"])
    assert_same(prsplit.read(tmp_path / "model"), expected)


@pytest.mark.parametrize(
    ("suffix", "magic"), [("gz", b"\x1f\x8b"), ("bz2", b"BZh"), ("XZ", b"\xfd7z")]
)
def test_the_suffix_chooses_the_compression(suffix, magic, tmp_path):
    path = tmp_path / f"model.mps.{suffix}"
    prsplit.write(plain(), path)
    assert path.read_bytes().startswith(magic)
    assert_same(prsplit.read(path), plain())


def test_plain_and_compressed_files_hold_the_same_text(tmp_path):
    for name in ("a.mps", "a.mps.gz"):
        prsplit.write(plain(), tmp_path / name)
    assert (
        gzip.decompress((tmp_path / "a.mps.gz").read_bytes()) == (tmp_path / "a.mps").read_bytes()
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"row_lower": [8, 7]}, "row 'cap': its sides cross"),
        ({"row_lower": -9e19, "row_upper": 9e19}, "row 'need': its sides are 1e.20 or more apart"),
        ({"row_names": ["r", "r"]}, "row name 'r': it is used twice"),
        ({"column_names": ["", "b"]}, "column name '': it has 0 characters"),
        ({"column_names": ["a\nb", "b"]}, "cannot be printed"),
        ({"column_names": [" a", "b"]}, "blank at an end"),
        ({"column_names": ["a b", "a_long_name"]}, "at most 8 characters"),
    ],
)
def test_what_mps_cannot_hold_leaves_the_old_file(changes, cause, tmp_path):
    path = tmp_path / "model.mps"
    path.write_text("old")
    with pytest.raises(prsplit.Error, match=cause):
        prsplit.write(plain(**changes), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


def test_bad_arguments(tmp_path):
    for problem, name, cause in [
        (plain(column_names=["a-b", "c"]), "model.lp.gz", "LP format cannot hold the column name"),
        (prsplit.Problem([], [[]]), "model.lp", "there is no column"),
        (plain(Q=[[0, 1e308], [1e308, 0]]), "model.lp", "overflows"),
        (plain(), "absent/model.mps", "folder does not exist"),
        ("model", "model.mps", "must be a prsplit.Problem"),
    ]:
        with pytest.raises(prsplit.Error, match=cause):
            prsplit.write(problem, tmp_path / name)
