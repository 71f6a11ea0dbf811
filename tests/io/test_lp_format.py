import re

import pytest
from numpy import inf

import prsplit
from prsplit.io import source
from prsplit.io.cplex import tokens
from tests.io.models import PLAIN_LP, assert_reads, assert_same, edited, plain, read_text

NEED, CAP, BOUND = "a + b >= 8", "a <= 6", " a <= 5\n"


@pytest.fixture(autouse=True, params=[source.CHUNK, 4], ids=["whole", "in pieces"])
def block_size(request, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", request.param)
    monkeypatch.setattr(tokens, "CHUNK", request.param)


def renamed(name):
    return {" b": f" {name}"}, {"column_names": ["a", name]}


@pytest.mark.parametrize(
    ("edits", "changes"),
    [
        ({}, {}),
        ({"Minimize\n": "MAXIMISE ", "Subject To": "such  that"}, {"maximize": True}),
        ({"Subject To\n": "s.t. ", "Bounds": "BOUND", "End\n": "end"}, {}),
        ({" + ": "+", " >= ": "=>", " <= ": "<", ": ": ":", "2 a": "2a"}, {}),
        ({" + ": "\n+\n", "2 a": "2\na", " >= ": "\n>=\n", "need:": "need\t :\n"}, {}),
        ({"\n": " \\ a comment: [x^2]\n\n"}, {}),
        ({"2 a + 5 b": "- 1.5 + .2e+1a - -5. b + 4"}, {"offset": 2.5}),
        ({"2 a": "−a"}, {"c": [-1, 5]}),
        ({"2 a + 5 b": "a + 5 b + a"}, {}),
        ({" cost: 2 a + 5 b\n": ""}, {"c": 0}),
        ({" 2 a + 5 b": ""}, {"c": 0}),
        ({"cost: ": "", "need: ": "", "cap: ": ""}, {"row_names": ["R1", "R2"]}),
        ({"need: ": "", "cap": "R1"}, {"row_names": ["R1_", "R1"]}),
        ({"need": "1", "cap": "c-2"}, {"row_names": ["1", "c-2"]}),
        ({NEED: "a + 4 + b >= 12"}, {}),
        ({NEED: "8 <= a + b"}, {}),
        ({NEED: "9 >= a + b + 1 >= -1"}, {"row_lower": [-2, -inf], "row_upper": [8, 6]}),
        ({NEED: "-inf <= a + b <= 3"}, {"row_lower": -inf, "row_upper": [3, 6]}),
        (
            {CAP: "- a == - 6"},
            {"A": [[1, 1], [-1, 0]], "row_lower": [8, -6], "row_upper": [inf, -6]},
        ),
        ({CAP: "<= 6"}, {"A": [[1, 1], [0, 0]]}),
        ({CAP: "1 <= 7"}, {"A": [[1, 1], [0, 0]]}),
        ({" cap": "Lazy Constraints\n cap"}, {}),
        ({BOUND: " 5 >= a\n -3 <= b <= +INFINITY\n"}, {"lower": [0, -3]}),
        ({BOUND: " a = 5\n b Free\n"}, {"lower": [5, -inf]}),
        ({BOUND: " a >= -inf\n a <= -1\n"}, {"lower": [-inf, 0], "upper": [-1, inf]}),
        ({"End": "Generals\nsemi\nEnd"}, {}),
        *map(renamed, ["x[1,-2]", "f(a:b)", "e1", "été", "~r_1", "Minimize", "min", "st", "free"]),
        *map(renamed, ["p(1-2:3,g(n))#0", "x[a[-1],-2]", "x(((a-b),c),d+e)", "p(1)a-b:c)#7"]),
        *map(renamed, ["p(a(b-c)#7", "p(g(n)-2)#1", "inf", "Infinity", "inflow", "nan"]),
        *[({"need": name}, {"row_names": [name, "cap"]}) for name in ("r(0:0,g(n))", "r(a)b<c)#2")],
        (
            {NEED: "0 <= 1", "cap: a": "-inf <= a"},
            {
                "A": [[0, 0], [1, 0]],
                "row_lower": -inf,
                "row_upper": [1, 6],
                "row_names": ["need", "R2"],
            },
        ),
        (
            {NEED: "0 <= inf", "cap: a": "+ a"},
            {"A": [[0, 0], [1, 0]], "row_lower": -inf, "row_names": ["need", "R2"]},
        ),
        ({NEED: "3 <= +inf"}, {"A": [[0, 0], [1, 0]], "row_lower": -inf}),
        ({NEED: "-inf <= 1\n a + b <= 3"}, {"row_lower": -inf, "row_upper": [3, 6]}),
        *[
            ({" a": f" {name}"}, {"column_names": [name, "b"]})
            for name in ("gen", "end", "bounds", "free", "subject", "inf", "INF")
        ],
    ],
)
def test_spellings(edits, changes):
    assert_reads(edited(PLAIN_LP, edits), plain(**changes))


@pytest.mark.parametrize(
    "edits",
    [
        *({BOUND: f" {bound}\n"} for bound in ("a free", "a = 2", "3 <= a", "3 >= a", "a >= -inf")),
        *({BOUND: f" {left} <= a <= {right}\n"} for left, right in [(-4, 7), ("-inf", "+inf")]),
        *({BOUND: f" {bound}\n"} for bound in ("-inf <= a", "a <= inf", "inf >= a >= 1")),
        {BOUND: " b <= 3\n a <= inf\n -inf <= b\n"},
        *({CAP: row} for row in ("- a <= 6", "-a >= -inf", "b -a = 1", "b + 2 a <= inf", "a = 1")),
        *({CAP: row} for row in ("1 <= a <= 6", "-inf <= a + b <= 6", "1 <= - a + b", "2 a >= 1")),
        {NEED: "a >= 8", "cap: a <=": "b + a >="},
        {NEED: "b >= 8", "cap: ": ""},
        {CAP: "1 <= a\n + b <= 6"},
        {"2 a + 5 b": "5 b - a"},
        {"2 a + 5 b": "5 b", NEED: "b >= 8"},
        {"End": "Generals\na\nEnd"},
    ],
    ids=str,
)
def test_a_column_named_inf_is_read_like_any_other(edits):
    text = edited(PLAIN_LP, edits)
    expected, _ = read_text(text, relax=True)
    names = ["inf" if name == "a" else name for name in expected.column_names]
    found, _ = read_text(re.sub(r"\ba\b", "inf", text), relax=True)
    assert_same(found, prsplit.Problem(**vars(expected) | {"column_names": names}))


@pytest.mark.parametrize(
    ("edits", "changes", "warning"),
    [
        ({BOUND: BOUND + " a <= 4\n"}, {"upper": [4, inf]}, "line 8: this bound replaces"),
        ({BOUND: " a <= -1\n"}, {"upper": [-1, inf]}, "line 7: column 'a' has a negative upper"),
        ({"cap": "need"}, {"row_names": ["need", "need"]}, "two rows are named 'need'"),
        ({"End\n": "End\n b <= 1\n"}, {}, "line 9: 'b' and all else after End is ignored"),
        ({"Subject": "\\* constant term = 3 *\\\nSubject"}, {}, "line 3: the constant '3'"),
        (
            {BOUND: BOUND + " A <= 1\n"},
            {
                "c": [2, 5, 0],
                "A": [[1, 1, 0], [1, 0, 0]],
                "upper": [5, inf, 1],
                "column_names": ["a", "b", "A"],
            },
            "line 8: column 'A' is in no row",
        ),
    ],
)
def test_doubts(edits, changes, warning):
    assert_reads(edited(PLAIN_LP, edits), plain(**changes), warning)


@pytest.mark.parametrize(
    ("edits", "changes"),
    [
        ({"End": "General\n a b\nEnd"}, {}),
        ({"End": "Binaries\nb\nEnd"}, {"upper": [5, 1]}),
        ({"End": "bin\n b\nEnd", " b": " bin"}, {"upper": [5, 1], "column_names": ["a", "bin"]}),
        ({"End": "Generals\n b\n a\nEnd", " b": " bin"}, {"column_names": ["a", "bin"]}),
        ({"End": "Binary\n b\nEnd", " b": " gen"}, {"upper": [5, 1], "column_names": ["a", "gen"]}),
    ],
)
def test_integer_columns_need_relax(edits, changes):
    text = edited(PLAIN_LP, edits)
    with pytest.raises(prsplit.Error, match=r"line 9: column .* is integer.*relax=True"):
        read_text(text)
    assert_reads(text, plain(**changes), "integrality was dropped", relax=True)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"End\n": ""}, "line 7: unexpected end of file: expected End"),
        ({"5 b": "5 b^2"}, "line 2: '^' belongs to a quadratic term"),
        ({CAP: "b = 1 -> a <= 6"}, "line 5: '->' belongs to an indicator constraint"),
        ({"End": "SOS\n s: S1:: a:1 b:2\nEnd"}, "line 8: section SOS is not empty"),
        ({"End": "Semi-Continuous\n a\nEnd"}, "line 8: section Semi-continuous is not empty"),
        (
            {"5 b": "2,75 b"},
            "line 2: expected a sign, or a section such as Subject To, but found '2,75'",
        ),
        ({"5 b": "5 b\n other: a"}, "line 3: expected a sign, or a section"),
        ({"5 b": "5 b +"}, "line 3: expected a sign, or a section"),
        ({"5 b": "1e999 b"}, "line 2: a coefficient or constant is infinite"),
        ({"5 b": "inf b"}, "line 2: expected a sign"),
        ({"5 b": "1e308 b + 1e308 b"}, "line 2: the terms with 'b' overflow"),
        ({"5 b": "5 * b"}, "line 2: expected a sign"),
        ({NEED: "a b >= 8"}, "line 4: expected a row such as 2 x + y <= 4, but found 'b'"),
        ({NEED: "a + b"}, "line 5: expected a row such as 2 x + y <= 4, but found 'cap:'"),
        ({NEED: "a >= b"}, "line 4: expected a row"),
        ({NEED: "a >= 8 - b", "cap: ": "+ "}, "line 4: expected the row to end with one number"),
        ({NEED: "1 <= a >= 8"}, "line 4: expected the row to end"),
        ({NEED: "a <> 8"}, "line 4: expected a row such as 2 x + y <= 4, but found '<>'"),
        ({BOUND: " 2 a <= 5\n"}, "line 7: expected a bound"),
        ({BOUND: " a <= nan\n"}, "line 7: expected a bound"),
    ],
)
def test_faults_name_line_and_cause(edits, message):
    with pytest.raises(prsplit.Error, match=re.escape(f"model, {message}")):
        read_text(edited(PLAIN_LP, edits))
