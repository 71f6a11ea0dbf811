"""A solution's record as CSV, which must also survive a spreadsheet."""

import codecs
import csv
import itertools
import math
import re
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from prsplit.io.faults import Fault
from prsplit.io.record import TABLES, Loaded, Record, listed, scalars
from prsplit.io.spreadsheet import Cell, Table, keyword

NUMBERS = ("value", "reduced_cost", "dual", "ray")
HEADER = ("kind", "name", *NUMBERS, "text")

# The numbers that each kind of line is read for, besides a ray.
_NEEDED = {"info": ("value",), "column": ("value", "reduced_cost"), "row": ("dual",)}
_POSITION = re.compile(r"#([0-9]{1,12})")
_REINTERPRETED = re.compile(
    r"""[=+\-@\s]                 # a formula, perhaps after blanks
      | '                         # the guard itself, so that removing one is never wrong
      | (?![1-9]\d{0,10}\Z|0\Z)   # not a short whole number, which a spreadsheet shows as it is,
        \.?\d[\d.,:/%eE+\- ]*\Z   # but 007, 1E5 or 3/4, which it does not
      | (?i: true | false         # which it writes in capitals
           | (?:\d\d?[-/ ]?)?     # and dates, such as Mar1 or 1-Sep
             (?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?
               |sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?) [-/ ]?\d{0,4}
        )\Z
    """,
    re.VERBOSE,
)
# A spreadsheet that expects semicolons or tabs starts a cell after one, or after a line's end,
# whatever our quotes say. Apostrophes are passed over, so that removing one is never wrong.
_NEW_CELL, _FORMULA = r"(?<=[;\t\r\n])", r"""(?=['"\s]*[=+\-@])"""
_INNER_FORMULA = re.compile(_NEW_CELL + _FORMULA)
_INNER_GUARD = re.compile(f"{_NEW_CELL}'{_FORMULA}")


class _Line(NamedTuple):
    number: int
    kind: str
    name: str
    text: str
    basis: str
    figures: tuple[str, ...]  # those of `_NEEDED`, and then the ray


def write_csv(file: BinaryIO, record: Record) -> None:
    names = {table: record[table]["name"] or () for table in TABLES.values()}
    # Excel needs a byte-order mark to see UTF-8. Other programs trip on it, so ASCII gets none.
    plain = all(name.isascii() for name in itertools.chain(*names.values()))
    encoded = codecs.getwriter("utf-8" if plain else "utf-8-sig")(file, "backslashreplace")
    writer = csv.writer(encoded)
    has_basis = "basis" in record["columns"]  # only then is there a column for it
    writer.writerow([*HEADER, *["basis"] * has_basis])
    for key, value in scalars(record).items():
        number, text = (None, _guarded(value)) if isinstance(value, str) else (value, None)
        writer.writerow(("info", key, number, None, None, None, text, *[None] * has_basis))
    for kind, table in TABLES.items():
        size = len(record[table]["value"])
        blank = [None] * size
        numbers = [listed(record[table].get(field)) or blank for field in NUMBERS]
        labels = [_guarded(name) for name in names[table]] or blank
        # Where names cannot tell the lines apart after sorting, their positions do.
        notes = blank if _identify(names[table], size) else [f"#{k}" for k in range(size)]
        basis = [record[table]["basis"]] if has_basis else []
        writer.writerows(zip([kind] * size, labels, *numbers, notes, *basis, strict=True))


def read_csv(text: str) -> Loaded:
    table = Table.find(text, HEADER[0], HEADER[1:])
    if table is None:
        return Loaded({})
    lines, passed_over = _lines(table)
    if not lines and not passed_over:
        raise ValueError("it has only a header")
    groups = {kind: [line for line in lines if line.kind == kind] for kind in _NEEDED}
    look_sorted = _look_sorted(lines)
    for kind in TABLES:
        groups[kind] = _in_order(groups[kind], look_sorted)
    ordered = itertools.chain(*groups.values())
    numbers = iter(table.numbers([Cell(x.number, cell) for x in ordered for cell in x.figures]))

    record: Record = {}
    has_basis = any(line.basis.strip() for kind in TABLES for line in groups[kind])
    for kind, group in groups.items():
        fields = (*_NEEDED[kind], "ray")
        figures = np.fromiter(numbers, float, len(group) * len(fields)).reshape(-1, len(fields))
        if kind == "info":
            record |= _info(group, figures[:, 0].tolist())
            continue
        entries: Record = dict(zip(fields, figures.T, strict=True))
        if np.isnan(entries["ray"]).all():
            entries["ray"] = None
        if has_basis:
            entries["basis"] = [line.basis for line in group]
        names = [line.name for line in group]
        record[TABLES[kind]] = entries | {"name": names if any(names) else None}
    return Loaded(record, any_order=True, passed_over=passed_over)


def _lines(table: Table) -> tuple[list[_Line], str]:
    """Titles, totals and the like are passed over. The record's counts show if data were, too."""
    place = {name: table.place(name) for name in HEADER if name != "ray" or name in table.header}
    width = len(table.header)
    place.setdefault("ray", -1)  # it is mostly empty, which invites deleting it
    place["basis"] = table.place("basis") if "basis" in table.header else -1
    places = {kind: [place[name] for name in (*_NEEDED[kind], "ray")] for kind in _NEEDED}
    lines: list[_Line] = []
    passed_over, usual, found = "", 0, 0
    for number, cells in table.lines():
        found = len(cells)
        padded = cells + [""] * (max(width - found, 0) + 1)
        kind = keyword(padded[place["kind"]])
        if kind not in _NEEDED:
            if kind != "kind" and found > 1 and not passed_over:
                passed_over = f"line {number} has the kind {kind!r:.60}, not info, column or row"
            continue
        usual = usual or found
        if found > max(width, usual):
            table.refuse_split_numbers(number, cells)
        # Excel and editors may drop the empty cells that end a line.
        if found <= max(place["name"], *places[kind][:-1]):
            raise ValueError(f"line {number} is incomplete")
        name, text = (_unguarded(padded[place[field]]) for field in ("name", "text"))
        figures = tuple(padded[k] for k in places[kind])
        lines.append(_Line(number, kind, name, text, padded[place["basis"]], figures))
    if lines and lines[-1].number == number and found < width and table.last_line_is_open():
        raise ValueError(f"line {number} is incomplete")
    return lines, passed_over


def _info(lines: list[_Line], values: list[float]) -> Record:
    record: Record = {}
    for line, number in zip(lines, values, strict=True):
        key, value = keyword(line.name), line.text or (None if math.isnan(number) else number)
        if not key:
            raise Fault(line.number, "the name of this info line is empty")
        if record.setdefault(key, value) != value:
            raise Fault(line.number, f"a second, different {key!r}: are two solutions in one file?")
    return record


def _in_order(lines: list[_Line], look_sorted: bool) -> list[_Line]:
    """Lines with names of their own stay as they are, for the model to put in order."""
    if _identify([line.name for line in lines if line.name], len(lines)):
        return lines
    kind = lines[0].kind
    marks = [_POSITION.fullmatch(line.text.strip()) for line in lines]
    if any(marks):
        by_position = {int(mark[1]): x for mark, x in zip(marks, lines, strict=True) if mark}
        for k in sorted(set(range(len(lines))) - by_position.keys())[:1]:
            raise ValueError(f"the {kind} that is marked #{k} is missing")
        return [by_position[k] for k in range(len(lines))]
    if look_sorted:
        cause = f"the lines were sorted, and the {kind}s have no names of their own to match by"
        raise Fault(None, f"{cause}: use the file in its first order")
    return lines


def _identify(names: Sequence[str], size: int) -> bool:
    return size < 2 or len(set(names)) == size


def _look_sorted(lines: list[_Line]) -> bool:
    """As written, the lines of each kind are together, and `format` is the first info."""
    runs = [kind for kind, _ in itertools.groupby(line.kind for line in lines)]
    keys = [keyword(line.name) for line in lines if line.kind == "info"]
    return len(runs) > len(set(runs)) or "format" in keys[1:]


def _guarded(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would take for something else."""
    return "'" * bool(_REINTERPRETED.match(text)) + _INNER_FORMULA.sub("'", text)


def _unguarded(text: str) -> str:
    return _INNER_GUARD.sub("", text.removeprefix("'")) if "'" in text else text
