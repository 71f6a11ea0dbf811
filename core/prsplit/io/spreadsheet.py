"""A table as spreadsheets save it: with any separator, decimal mark and order of columns."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from prsplit.io.faults import Fault

_SEPARATORS = ",;\t|"
# By decimal mark: a number whose thousands are set apart, as in 1,200.5, 1.200,5 or 1 200,5.
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}\s'’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_SPLIT_NUMBER = re.compile(r"(?:^|,)-?\d+,\d+(?:[eE][+-]?\d+)?(?:,|$)")


class Cell(NamedTuple):
    line: int
    text: str


class Table:
    """The lines of a text whose header has certain names. The header may be anywhere in it."""

    def __init__(self, text: str, separator: str, header: list[str]) -> None:
        self._text, self.separator, self.header = text, separator, header

    @classmethod
    def find(cls, text: str, first: str, others: Sequence[str]) -> "Table | None":
        """The table whose header has the name `first`, and at least one of `others`."""
        for line in io.StringIO(text, newline=""):
            # Only the marks beside that name, as another column's name may hold any of them.
            for sample in re.findall(rf"\W{{0,99}}\b{first}\b\W{{0,99}}", line, re.IGNORECASE):
                with suppress(csv.Error):
                    separator = csv.Sniffer().sniff(sample, _SEPARATORS).delimiter
                    header = [keyword(cell) for cell in next(_lines(line, separator))[1]]
                    if first in header and set(others) & set(header):
                        return cls(text, separator, header)
        return None

    def place(self, name: str) -> int:
        if (count := self.header.count(name)) != 1:
            cause = f"{count} columns named {name!r}" if count else f"no column {name!r}"
            raise Fault(None, f"the header has {cause}")
        return self.header.index(name)

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """The number and cells of each line that is not blank."""
        return (line for line in _lines(self._text, self.separator) if "".join(line[1]).strip())

    def last_line_is_open(self) -> bool:
        return not self._text.endswith(("\n", "\r"))

    def refuse_split_numbers(self, line: int, cells: list[str]) -> None:
        """For a line with too many cells."""
        if self.separator == "," and (split := _SPLIT_NUMBER.search(",".join(cells))):
            raise Fault(
                line,
                f"there are too many cells, so {split[0].strip(',')!r} may be one number or two: "
                "with commas between the cells, use decimal points",
            )

    def numbers(self, cells: list[Cell]) -> list[float]:
        """All the table's numbers at once, as one tells how to read another. Empty is NaN."""
        if self.separator == ",":  # as we write it, and the quickest
            with suppress(ValueError):
                return [float(cell.text or "nan") for cell in cells]
        readings = [{mark: _number(cell.text, mark) for mark in ".,"} for cell in cells]
        mark = _decimal_mark(cells, readings)
        # In a file that mixes the marks, a number may have a reading under the other one only.
        return [next(x for x in (r[mark], *r.values()) if x is not None) for r in readings]


def keyword(cell: str) -> str:
    """`Reduced cost` as `reduced_cost`."""
    return "_".join(cell.lower().replace("-", " ").split())


def _lines(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        # A spreadsheet that expects another separator takes a line for one cell, and may quote it.
        if len(cells) == 1 and separator in cells[0]:
            cells = next(csv.reader(cells, delimiter=separator))
        yield reader.line_num, cells


def _decimal_mark(cells: list[Cell], readings: list[dict[str, float | None]]) -> str:
    """The mark for numbers such as 1.200, which have a reading under both."""
    needs: dict[str, list[Cell]] = {".": [], ",": []}
    doubtful = []
    for cell, reading in zip(cells, readings, strict=True):
        point, comma = reading["."], reading[","]
        if point is None and comma is None:
            raise Fault(cell.line, f"{cell.text!r:.60} is not a number")
        if point is None or comma is None:
            needs["," if point is None else "."].append(cell)
        elif point != comma and not math.isnan(point):
            doubtful.append(cell)
    # A spreadsheet that expects decimal commas leaves 0.5 as text, but takes 110.2500025 for a
    # whole number, which it saves with thousands separators or with an exponent.
    for cell in needs[","] if needs["."] else ():
        if "." in cell.text or "e" in cell.text.lower():
            other = needs["."][0]
            raise Fault(
                cell.line,
                f"{cell.text!r} needs a decimal comma, but {other.text!r} on line {other.line} a "
                "decimal point: a spreadsheet set to another language may have misread the "
                "numbers, so import the original with '.' as the decimal mark",
            )
    if doubtful and bool(needs["."]) == bool(needs[","]):
        raise Fault(
            doubtful[0].line,
            f"{doubtful[0].text!r} may have a decimal mark or a thousands separator, and the "
            "other numbers do not tell which: use one decimal mark, and more decimals",
        )
    return "," if needs[","] else "."


def _number(text: str, mark: str) -> float | None:
    """The value under this decimal mark, or None if it is then no number."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if mark == "," and "." in text:
        return None
    try:
        return float(text.replace(mark, ".") or "nan")
    except ValueError:
        return None
