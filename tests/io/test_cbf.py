"""CBF files: each cone against its definition, the places of rows and columns, and each fault."""

import gzip
import re
from unittest.mock import patch

import numpy as np
import pytest
from numpy import e, inf, sqrt

import prsplit
from benchmarks import solvers
from prsplit import Cones, Problem
from prsplit.io import source
from tests.io.models import CONIC_SAMPLE, assert_reads, assert_same, edited, read_text
from tests.verifier import assert_optimal

SAMPLE = CONIC_SAMPLE.read_text()


def cbf(*sections, sense="MIN"):
    """Within a section, commas end the lines."""
    return "\n\n".join(["VER,3", f"OBJSENSE,{sense}", *sections]).replace(",", "\n") + "\n"


def numbered(values, form="{k} {v}"):
    return ",".join([str(len(values)), *(form.format(k=k, v=v) for k, v in enumerate(values))])


@pytest.mark.parametrize("among", ["VAR", "CON"])
@pytest.mark.parametrize(
    ("cone", "weights", "others", "least"),
    [
        ("Q", [], [3, -4], 5),
        ("QR", [], [2, 3, -4], 25 / 4),
        ("EXP", [], [2, 3], 2 * e**1.5),
        ("EXP*", [], [3, -2], 2 * e**-2.5),
        ("@1:POW", [1, 3], [16, -4], 1 / 16),
        ("@1:POW*", [1, 3], [12, -4], 1 / 64),
        ("@1:POW", [7], [3, 4], 5),
        ("@1:POW", [1, 1], [2], 0),
        ("@1:POW", [2, 1, 1], [16, 81, 3, -4], 25 / 36),
        ("@1:POW*", [2, 1, 1], [4, 81 / 4, 3, -4], 25 / 72),
    ],
)
def test_the_least_first_entry_of_a_cone(among, cone, weights, others, least):
    """Equations fix the other entries."""
    n, k = len(others) + 1, len(weights)
    keyword = "POW*CONES" if cone.endswith("W*") else "POWCONES"
    listed = [f"{keyword},2 {k + 2},2,1,1,{numbered(weights, '{v}')}"] if weights else []
    entries = [f"{i} {i + 1} 1" for i in range(n - 1)]
    structure = f"VAR,{n} 1,{cone} {n}", f"CON,{n - 1} 1,L= {n - 1}"
    if among == "CON":
        structure = f"VAR,{n} 1,F {n}", f"CON,{2 * n - 1} 2,L= {n - 1},{cone} {n}"
        entries += [f"{n - 1 + j} {j} 1" for j in range(n)]
    data = f"ACOORD,{numbered(entries, '{v}')}", f"BCOORD,{numbered(np.negative(others))}"
    problem, doubts = read_text(cbf(*listed, *structure, "OBJACOORD,1,0 1", *data))
    answer = solvers.solve("clarabel", problem, solvers.Conditions(1e-9, 60, 1))
    assert answer.x[0] == pytest.approx(least, abs=1e-6) and not doubts


def test_linear_domains_make_an_lp():
    text = cbf(
        *("VAR,4 4,F 1,L+ 1,L- 1,L= 1", "CON,4 4,L= 1,L- 1,F 1,L+ 1", "OBJBCOORD,2.5"),
        *("OBJACOORD,1,3 7", "ACOORD,2,3 0 6,0 2 -1", f"BCOORD,{numbered([1, 2, 3, 4])}"),
        sense="MAX",
    )
    A = [[0, 0, -1, 0], [0] * 4, [0] * 4, [6, 0, 0, 0]]
    sides, bounds = (
        ([-1, -inf, -inf, -4], [-1, -2, inf, inf]),
        ([-inf, 0, -inf, 0], [inf, inf, 0, 0]),
    )
    assert_reads(text, Problem([0, 0, 0, 7], A, *sides, *bounds, 2.5, maximize=True))


def test_matrices_follow_the_scalars_and_the_constraints_come_first_in_each_kind_of_cone():
    text = cbf(
        *("PSDVAR,2,1,3", "VAR,1 1,Q 1", "PSDCON,2,1,3", "CON,3 2,Q 2,L+ 1"),
        *("OBJFCOORD,2,1 1 1 5,1 2 0 3", "FCOORD,2,2 0 0 0 4,2 1 1 2 6", "ACOORD,1,1 0 9"),
        *("HCOORD,2,0 0 0 0 7,1 0 2 1 8", "DCOORD,2,1 0 2 2,1 2 2 1"),
    )
    root, A = sqrt(2), np.zeros((18, 8))
    A[0, [1, 6]], A[[2, 3, 4, 9], 0] = [4, 12], [9, 1, 7, 8 * root]
    A[11:, 1:] = np.diag([1, 1, root, root, 1, root, 1])
    apex = np.zeros(18)
    apex[[7, 10]] = -2 * root, -1
    cones = Cones(second_order=[2, 1], semidefinite=[1, 3, 1, 3])
    assert_reads(text, Problem([0, 0, 0, 0, 6, 5, 0, 0], A, apex, lower=-inf, cones=cones))


def test_the_sample_solves_from_a_compressed_file(tmp_path):
    path = tmp_path / "sample.cbf.gz"
    path.write_bytes(gzip.compress(SAMPLE.encode()))
    problem = prsplit.read(path)
    assert problem.cones == Cones([3, 3, 2], [2, 2], 2, [0.25, 0.6, 0.5, 0.5])
    assert_optimal(problem, prsplit.solve(problem, tol=1e-7), 1e-7)


@pytest.mark.parametrize("block_size", [1, 23, source.CHUNK])
@pytest.mark.parametrize("line_end", ["\n", " # why\n", "\r\n#\r\n\r\n\t"])
def test_the_layout_of_the_text_does_not_matter(block_size, line_end):
    expected = prsplit.read(CONIC_SAMPLE)
    with patch.object(source, "CHUNK", block_size):
        assert_reads(SAMPLE.lower().rstrip().replace("\n", line_end), expected)


@pytest.mark.parametrize(
    "order",
    [
        "PSDVAR VAR OBJFCOORD OBJACOORD OBJBCOORD CON PSDCON FCOORD ACOORD BCOORD HCOORD DCOORD",
        "OBJBCOORD PSDCON DCOORD PSDVAR OBJFCOORD CON BCOORD FCOORD VAR HCOORD ACOORD OBJACOORD",
        "OBJBCOORD CON BCOORD VAR ACOORD OBJACOORD PSDCON HCOORD DCOORD PSDVAR FCOORD OBJFCOORD",
    ],
    ids=["as JuMP did", "matrices first", "scalars first"],
)
def test_a_section_needs_only_its_own_declarations_before_it(order):
    keywords = order.split()
    parts = re.split(rf"^(?=(?:{'|'.join(keywords)})$)", SAMPLE, flags=re.MULTILINE)
    sections = {part.split()[0]: part for part in parts[1:]}
    assert sorted(sections) == sorted(keywords)
    assert_reads(parts[0] + "".join(map(sections.get, keywords)), prsplit.read(CONIC_SAMPLE))


def test_an_empty_section_may_come_before_its_declarations():
    text = cbf("ACOORD,0", "VAR,2 1,L+ 2", "CON,1 1,L= 1", "BCOORD,1,0 3")
    assert_reads(text, Problem([0, 0], [[0, 0]], -3, -3))


def test_integers_need_relax():
    text = edited(SAMPLE, {"PSDCON": "INT\n2\n3\n0\nPSDCON"})
    with pytest.raises(prsplit.Error, match=r"line 37: column '3' is integer.*--relax"):
        read_text(text)
    assert_reads(text, prsplit.read(CONIC_SAMPLE), "is integer (and 1 more like it)", relax=True)


def test_only_the_first_problem_of_a_sequence_is_read():
    problem, [doubt] = read_text(SAMPLE + "CHANGE\nOBJBCOORD\n0\n")
    assert_same(problem, prsplit.read(CONIC_SAMPLE))
    assert "before CHANGE" in doubt


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"VER\n3": "VER\n5"}, "line 2: prsplit reads CBF's versions 1 to 4, and not 5"),
        ({"MAX": "BEST"}, "line 22: expected MIN or MAX, but found 'BEST'"),
        ({"OBJSENSE\nMAX": ""}, "there is no section OBJSENSE"),
        ({"OBJBCOORD": "QCOORD"}, "line 61: 'QCOORD' is not a keyword"),
        ({"DCOORD": "HCOORD"}, "line 103: a second section HCOORD"),
        ({"PSDCON\n1\n2": "", "DCOORD": "PSDCON\n1\n2\nDCOORD"}, "PSDCON has declared 0"),
        ({"7 4": "8 4"}, "line 28: VAR has 8 entries, but the sizes of its cones add up to 7"),
        ({"Q 2": "Q 0"}, "line 31: expected a cone's size, but '0' is not a whole number from 1"),
        ({"Q 2": "INFNORM 2"}, "line 31: prsplit does not read the cone 'INFNORM'"),
        ({"Q 2": "EXP 2"}, "line 31: the cone 'EXP' has the size 2, but needs 3"),
        ({"Q 2": "EXP* 2"}, "'EXP*' has the size 2, but needs 3"),
        ({"L+ 1": "QR 1"}, "'QR' has the size 1, but needs at least 2"),
        ({"Q 2": "@1:POW 2"}, "has the size 2, but needs at least 3"),
        ({"@0:POW*": "@1:POW*"}, "line 46: POW*CONES has no weights for '@1:POW*'"),
        ({"2 5": "2 4"}, "line 5: POWCONES announces 4 weights, but its cones have 5"),
        ({"3.0": "0"}, "line 9: a power cone's weights must be positive"),
        ({"3.0": "1e-20"}, "line 44: the weights of '@0:POW' give the exponent 1,"),
        ({"17 2 1": "19 2 1"}, "line 81: the index 19 is too large: CON has declared 19"),
        ({"17 2 1": "17 -1 1"}, "line 81: expected an index, but '-1' is not a whole number"),
        ({"17 2 1": "17 1.5 1"}, "'1.5' is not a whole number"),
        ({"17 2 1": "17 2 1,5"}, "line 81: '1,5' is not a number"),
        ({"17 2 1": "17 2 inf"}, "line 81: 'inf' is not a finite number"),
        ({"17 2 1": "3 2 1"}, "line 81: ACOORD has this entry on line 73 already"),
        (
            {"4 0 0 0 1": "0 0 0 1 1"},
            "line 67: FCOORD has this entry, or its mirror image, on line 66",
        ),
        ({"0 3 1 1": "1 3 1 1"}, "the index 1 is too large: PSDCON has declared 1"),
        ({"0 3 1 1": "0 3 1 2"}, "line 101: the entry (1, 2) is outside a matrix of order 2"),
        ({"ACOORD\n11": "ACOORD\n12"}, "line 83: expected an entry of ACOORD, which has 3 fields"),
        ({"ACOORD\n11": "ACOORD\n10"}, "line 81: expected a keyword"),
        ({"0 1 0 0.75\n": ""}, "unexpected end of file: expected an entry of DCOORD"),
        ({"0.75": "1e30"}, "a number is too large"),
        ({"PSDVAR\n1\n2": "PSDVAR\n1\n9000000000"}, "too large: it declares more than"),
    ],
)
def test_faults(edits, words):
    with pytest.raises(prsplit.Error, match=re.escape(words)):
        read_text(edited(SAMPLE, edits))
