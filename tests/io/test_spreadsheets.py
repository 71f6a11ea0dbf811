"""A solution file that went through a spreadsheet, an editor or Windows loads as the clean one."""

import csv
import dataclasses
import io
import json
import re
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import pytest

import prsplit
from prsplit import Status, read_solution, write_solution
from tests.io.models import edited
from tests.worked import answer, bakery

SAMPLES = Path(__file__).parent / "solutions"
CSV = (SAMPLES / "version1.csv").read_text("utf-8-sig")
JSON = (SAMPLES / "version1.json").read_text()
HEADER, *BODY = LINES = list(csv.reader(io.StringIO(CSV)))


def saved(lines=LINES, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(lines)
    return text.getvalue()


def with_commas(**dialect):
    return saved([[re.sub(r"(?<=\d)\.", ",", cell) for cell in line] for line in LINES], **dialect)


GERMAN = with_commas(delimiter=";")


@pytest.fixture
def load(tmp_path):
    def load(content, problem=None):
        (tmp_path / "s").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_solution(tmp_path / "s", problem or bakery())

    return load


def assert_same(found, expected):
    np.testing.assert_equal(dataclasses.asdict(found), dataclasses.asdict(expected))


FORMS = {
    "semicolons": saved(delimiter=";"),
    "tabs": saved(delimiter="\t"),
    "decimal commas": GERMAN,
    "quoted decimal commas": with_commas(),
    "tabs and decimal commas": with_commas(delimiter="\t"),
    "a comma typed among points": edited(saved(delimiter=";"), {";2.0;": ";2,0;"}),
    "thousands": edited(CSV, {",1200,": ',"1,200",'}),
    "thousands by points": edited(GERMAN, {";1200;": ";1.200,0;"}),
    "thousands by spaces": edited(GERMAN, {";1200;": ";1\u202f200;", "-3,0": "−3,0"}),
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "each line in one cell": saved([[line] for line in CSV.splitlines()]),
    "CR": saved(lineterminator="\r"),
    "columns reversed": saved([line[::-1] for line in LINES]),
    "an index column": saved([[k or "", *line] for k, line in enumerate(LINES)]),
    "commas in another column": saved([[*line, "a, b, c"] for line in LINES], delimiter=";"),
    "semicolons in another column": saved([["a;b", *line] for line in LINES]),
    "no ray column": saved([line[:5] + line[6:] for line in LINES]),
    "header in words": saved([[f" {x.title().replace('_', ' ')} " for x in HEADER], *BODY]),
    "padded cells": edited(CSV, {"column,bread,3.0,": " Column , bread , 3.0 ,"}),
    "blank lines": "\n,,,\n" + CSV.replace("\n", "\n,,,,,,\n  \n\n"),
    "title and totals": f"sep=,\nWhat kind of plan, and why\n{CSV}Total,,14,,,,\n",
    "no trailing separators": re.sub(",+\n", "\n", CSV),
    "more trailing separators": saved([HEADER, *([*line, ""] for line in BODY)]),
    "reversed lines": saved([HEADER, *BODY[::-1]]),
    "sorted by name, header and all": saved(sorted(LINES, key=lambda line: line[1])),
    "split accents": unicodedata.normalize("NFD", CSV),
    "JSON with split accents": edited(JSON, {r"\u00e8": r"e\u0300"}),
    "JSON as edited": "```json\n// mine\n" + edited(JSON, {"\n}": ",\n} /* end */"}) + "```",
    "JSON numbers as text": json.dumps(json.loads(JSON, parse_int=str, parse_float=str)),
    "JSON status in capitals": edited(JSON, {'"optimal"': '"Optimal "'}),
    "JSON far down": "\n" * 10_000 + JSON,
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(load, form):
    assert_same(load(FORMS[form]), answer())


@pytest.mark.parametrize("text", [GERMAN, edited(JSON, {r"\u00e8": "è"})], ids=["csv", "json"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(load, text, encoding):
    assert_same(load(text.encode(encoding)), answer())


@pytest.mark.parametrize("name", ["w_ansi.csv", "w_semicolon.csv"])
def test_files_as_excel_saves_them(name):
    found = read_solution(SAMPLES / name, prsplit.read(SAMPLES / "w_model.lp"))
    assert found.values == {"bread": 110.2500025, "cake": 320.5, "crêpe": 618.6249874}
    assert found.y.tolist() == [0, 2.187500008, 0, 0.5625000087]
    assert (found.objective, found.dual_residual) == (3203.656236, 8.585253718e-10)


@pytest.mark.parametrize("names", [["c", "a", "b"], ["a", "a", "b"], ["a ", "a", "b"], None])
def test_sorted_lines_go_back_in_order_with_their_rays(load, tmp_path, names):
    problem = bakery(column_names=names, row_names=names and names[:2])
    rays = {"primal_ray": np.array([1.0, 2, 3]), "dual_ray": np.array([4.0, 5])}
    result = answer(problem, status=Status.UNBOUNDED, **rays)
    write_solution(tmp_path / "s.csv", problem, result)
    header, *body = (tmp_path / "s.csv").read_text().splitlines(keepends=True)
    assert_same(load("".join([header, *body[::-1]]), problem), result)


def test_sorted_lines_keep_their_names_without_a_problem(tmp_path):
    (tmp_path / "s").write_text(FORMS["reversed lines"], "utf-8")
    assert read_solution(tmp_path / "s").values == answer().values


UNNAMED = [[kind, name if kind == "info" else "", *rest] for kind, name, *rest in BODY]


def test_lines_with_neither_names_nor_positions_are_taken_in_order(load):
    assert load(saved([HEADER, *UNNAMED])).x.tolist() == [3, 1, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (edited(CSV, {"3.0,1.0": "3,5,1"}), "line 18: there are too many cells, so '3,5' may be"),
        (edited(CSV, {"3.0,1.0": '"1,10E+16",1.0'}), "'21.0' on line 7 a decimal point"),
        (
            edited(GERMAN, {"21,0;": "21.5;", ";2,0;": ";2.000;"}),
            "line 21: '2.000' may have a decimal",
        ),
        (saved([HEADER]), "it has only a header"),
        (saved([HEADER, *([x[0], "", *x[2:]] for x in BODY)]), "line 2: the name of this info"),
        (edited(saved(delimiter=";"), {"21.0": "1.102.500.025"}), "needs a decimal comma, but"),
        (re.sub(r"\d,\d+", "1.250", GERMAN), "line 7: '21.250' may have a decimal mark or a thou"),
        (edited(CSV, {"3.0,1.0": "#VALUE!,1.0"}), "line 18: '#VALUE!' is not a number"),
        (edited(CSV, {"column,bread": "colunm,bread"}), "line 18 has the kind 'colunm'"),
        (edited(CSV, {",dual,": ",price,"}), "the header has no column 'dual'"),
        (edited(CSV, {",ray,": ",Value,"}), "the header has 2 columns named 'value'"),
        (CSV + "info,status,,,,,time_limit\n", "line 23: a second, different 'status'"),
        (edited(CSV, {"4.0,,2.0,,": "4.0"}), "line 21 is incomplete"),
        (edited(CSV, {",optimal": ",good"}), "the status 'good' is none of optimal"),
        (CSV.encode("ascii", "replace"), "column 'cr?me', and lacks 'crème'; if it was saved in"),
        (edited(CSV, {"'=A1": "bread"}), "it has a column 'bread', and lacks '=A1'"),
        (saved([HEADER, *UNNAMED[::-1]]), "the lines were sorted, and the columns have no names"),
        (edited(saved([HEADER, *UNNAMED]), {"-3.0,,,": "-3.0,,,#2"}), "marked #0 is missing"),
        (edited(JSON, {"21.0": '"n/a"'}), "its objective, 'n/a', is not a number"),
        (edited(JSON, {'"format"': '"fromat"'}), "the field 'format' is missing"),
        (" \r\n", "it is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as CSV"),
    ],
    ids=lambda value: f"{value!r:.30}",
)
def test_the_real_cause_is_named(load, content, cause):
    with pytest.raises(prsplit.Error, match=re.escape(cause)):
        load(content)


def test_a_workbook_is_named_for_what_it_is(load):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    with pytest.raises(prsplit.Error, match="save it as CSV"):
        load(content.getvalue())


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "names",
    [
        ["a;=1+1", "a\t@b", "a\n-1"],
        ["a;'=1", "a;'b", 'a; "+1"'],
        ["\t=A1", ";", "a;-"],
        [";\t=1", "a,=1;=2", "a;\r=b;"],
    ],
)
def test_no_part_of_a_name_becomes_a_formula(names, separator, tmp_path):
    problem = bakery(column_names=names)
    write_solution(path := tmp_path / "s.csv", problem, answer(problem))
    with path.open(newline="") as file:
        cells = [cell for line in csv.reader(file, delimiter=separator) for cell in line]
    assert not [cell for cell in cells if re.match(r"\s*[=+\-@]", cell) and cell != "-3.0"]
    assert list(read_solution(path).column_names) == names
