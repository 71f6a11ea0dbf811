"""The grammar of an LP file."""

import math
from array import array
from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from prsplit.io.cplex.keywords import maximizes, section
from prsplit.io.cplex.scanner import Scanner
from prsplit.io.draft import Draft, filled, name_at
from prsplit.io.faults import Fault, not_linear, quoted
from prsplit.io.source import Block
from prsplit.problem import Problem

_LOWER, _UPPER = 0, 1
# The sides that `left relation right` gives to what is on its left.
_RELATIONS = {
    **dict.fromkeys([b"<=", b"=<", b"<"], (_UPPER,)),
    **dict.fromkeys([b">=", b"=>", b">"], (_LOWER,)),
    **dict.fromkeys([b"=", b"=="], (_LOWER, _UPPER)),
}
_INFINITY = (b"inf", b"infinity")

Limits = dict[int, float]  # by side


def starts_lp(word: bytes) -> bool:
    return maximizes(word.partition(b"\\")[0]) is not None


def read_lp(blocks: Iterable[Block], draft: Draft) -> Problem:
    return _Reader(Scanner(blocks, draft.doubts), draft).read()


class _Reader:
    def __init__(self, item: Scanner, draft: Draft) -> None:
        self.item, self.draft, self.columns = item, draft, draft.columns
        # The matrix by rows, of which the objective is the first.
        self.indptr, self.indices, self.values = array("q", [0]), array("i"), array("d")
        self.labels: dict[bytes, None] = {}
        self.row_names: list[bytes | None] = []
        self.sides = array("d"), array("d")
        self.bounds = array("d"), array("d")  # NaN until a bound is given
        self.negative: dict[int, int] = {}  # the line of each negative upper bound
        self.binary: list[int] = []

    def read(self) -> Problem:
        item = self.item
        self._objective()
        name = section(item, in_objective=True)
        if name is None:
            raise item.unexpected("+, - or a section such as Subject To")
        while name != "End":
            line, current = item.line, name
            item.advance()
            while not (name := self._next_section(current)):
                if item.at_end:
                    raise item.unexpected("End")
                if current in ("Subject To", "Lazy Constraints"):
                    self._row()
                elif current == "Bounds":
                    self._bound()
                elif current in ("Generals", "Binaries"):
                    self._integer(binary=current == "Binaries")
                else:  # only now, since HiGHS writes an empty `semi` section
                    raise not_linear(line, f"section {current} is not empty")
        item.advance()
        if not item.at_end:
            text = f"{item.shown()} and all else after End is ignored"
            self.draft.doubts.add("after the end", item.line, text)
            item.skip_the_rest()
        return self._finish()

    def _next_section(self, current: str) -> str | None:
        item = self.item
        name = section(item)
        if name and current in ("Generals", "Binaries") and item.name in self.columns:
            if item.indented:
                return None
            text = f"{quoted(item.name)} is read as a section, although a column has that name"
            self.draft.doubts.add("keyword", item.line, text)
        return name

    def _objective(self) -> None:
        item = self.item
        sense = maximizes(item.word or b"")
        if sense is None:
            raise item.unexpected("Minimize or Maximize")
        self.draft.maximize = sense
        item.advance()
        if item.label:
            item.advance()
        if not section(item, in_objective=True):
            line = item.line
            self.draft.offset = self._expression(in_objective=True)
            if not math.isfinite(self.draft.offset):
                raise Fault(line, "the objective's constant is infinite")
        self._add_row(b"", {})

    def _row(self) -> None:
        item = self.item
        label = item.label
        if label:
            if label in self.labels:
                self.draft.doubts.add("label", item.line, f"a second row is named {quoted(label)}")
            self.labels[label] = None
            item.advance()
        empty = item.relation is not None  # as HiGHS writes a row with no entries
        constant = self._expression()
        sides = self._relation()
        if empty or len(self.values) > self.indptr[-1]:
            limits = dict.fromkeys(sides, self._constant())
        else:
            left, constant = constant, self._expression(required=True)
            limits = self._two_sided(left, sides)
        if constant:
            if not math.isfinite(constant):
                raise Fault(item.line, "the row before this point has an infinite constant term")
            limits = {side: value - constant for side, value in limits.items()}
        if not (item.label or item.starts_line):
            raise item.unexpected("the row to end with one number")
        self._add_row(label, limits)

    def _bound(self) -> None:
        item = self.item
        line, name = item.line, item.word
        if name and name.lower() not in _INFINITY:
            item.advance()
            if item.word and item.word.lower() == b"free":
                item.advance()
                limits = {_LOWER: -math.inf, _UPPER: math.inf}
            else:
                limits = dict.fromkeys(self._relation(), self._constant())
        else:
            left, sides, name = self._constant(), self._relation(), item.word
            if not name:
                raise item.unexpected("a column")
            item.advance()
            limits = self._two_sided(left, sides)
        j = self._listed_column(name, line)
        for side, value in limits.items():
            if not math.isnan(self.bounds[side][j]):
                text = f"this bound replaces an earlier one of column {quoted(name)}"
                self.draft.doubts.add("second bound", line, text)
            self.bounds[side][j] = value
        if limits.get(_UPPER, 0) < 0:
            self.negative[j] = line

    def _integer(self, binary: bool) -> None:
        name, line = self.item.word, self.item.line
        if not name:
            raise self.item.unexpected("a column")
        self.draft.drop_integrality(line, name)
        j = self._listed_column(name, line)
        if binary:
            self.binary.append(j)
        self.item.advance()

    def _two_sided(self, left: float, sides: tuple[int, ...]) -> Limits:
        """After `left relation middle`, which may go on with `relation right`."""
        limits = {1 - side: left for side in sides}
        if self.item.relation:
            if len(sides) > 1 or _RELATIONS.get(self.item.relation) != sides:
                raise self.item.unexpected("two relations that are both <= or both >=")
            self.item.advance()
            limits[sides[0]] = self._constant()
        return limits

    def _expression(self, required: bool = False, in_objective: bool = False) -> float:
        """Add the terms to the row that is being read, and return the sum of the constants."""
        item, find, constant = self.item, self.columns.get, 0.0
        more = required or item.sign or item.number or item.name
        while more:
            sign, number, name = item.sign, item.number, item.name
            if name:
                value = float(number) if number else 1.0
                value = -value if sign == b"-" else value
            else:
                value, name = self._broken_term(in_objective)
            if name:
                j = find(name)
                if j is None and name.lower() in _INFINITY and not number:
                    constant += value * math.inf
                elif math.isinf(value) or (j is None and name.lower() in _INFINITY):
                    raise Fault(item.line, f"the term with {quoted(name)} is infinite")
                else:
                    self.indices.append(self._new_column(name) if j is None else j)
                    self.values.append(value)
                item.advance()
            else:
                constant += value
            more = item.sign
        return constant

    def _broken_term(self, in_objective: bool) -> tuple[float, bytes | None]:
        """A constant, or a term with several signs or lines, whose name is then the item."""
        item = self.item
        value = self._sign()
        if not (item.number or item.name):
            raise item.unexpected("a number or a column")
        value *= float(item.number or 1)
        if item.name:
            return value, item.name
        item.advance()
        return value, None if section(item, in_objective) else item.word

    def _constant(self) -> float:
        item = self.item
        sign = self._sign()
        if item.number and not item.name:
            value = float(item.number)
        elif item.name and not item.number and item.name.lower() in _INFINITY:
            value = math.inf
        else:
            raise item.unexpected("one number")
        item.advance()
        return sign * value

    def _sign(self) -> float:
        """The product of the signs, up to and with the item that holds more than a sign."""
        item, sign = self.item, 1.0
        while item.sign:
            sign = -sign if item.sign == b"-" else sign
            if item.number or item.name:
                break
            item.advance()
        return sign

    def _relation(self) -> tuple[int, ...]:
        sides = _RELATIONS.get(self.item.relation)
        if sides is None:
            raise self.item.unexpected("+, -, <=, >= or =")
        self.item.advance()
        return sides

    def _add_row(self, label: bytes | None, limits: Limits) -> None:
        self.indptr.append(len(self.values))
        self.row_names.append(label)
        self.sides[_LOWER].append(limits.get(_LOWER, -math.inf))
        self.sides[_UPPER].append(limits.get(_UPPER, math.inf))

    def _new_column(self, name: bytes) -> int:
        for side in self.bounds:
            side.append(math.nan)
        return self.columns.setdefault(name, len(self.columns))

    def _listed_column(self, name: bytes, line: int) -> int:
        if name in self.columns:
            return self.columns[name]
        text = f"column {quoted(name)} is in no row, nor in the objective"
        self.draft.doubts.add("unused", line, text)
        return self._new_column(name)

    def _finish(self) -> Problem:
        lower, upper = map(np.array, self.bounds)
        if crossed := [j for j in self.negative if np.isnan(lower[j]) and upper[j] < 0]:
            name = quoted(name_at(self.columns, crossed[0]))
            text = f"column {name} has a negative upper bound, and its lower one stays 0"
            self.draft.doubts.add("negative", self.negative[crossed[0]], text, len(crossed))
        lower, upper = filled(lower, 0.0), filled(upper, np.inf)
        lower[self.binary] = np.maximum(lower[self.binary], 0)
        upper[self.binary] = np.minimum(upper[self.binary], 1)
        names = [self._unused(i) if name is None else name for i, name in enumerate(self.row_names)]
        arrays = map(np.asarray, (self.values, self.indices, self.indptr))
        A = sp.csr_array(tuple(arrays), shape=(len(names), len(self.columns)))
        A.sum_duplicates()
        if not np.isfinite(A.data).all():
            raise Fault(None, "the terms of one column in one row add up to infinity")
        sides = np.asarray(self.sides[_LOWER]), np.asarray(self.sides[_UPPER])
        return self.draft.finish(A, names, 0, sides, (lower, upper))

    def _unused(self, row: int) -> bytes:
        name = b"R%d" % row
        while name in self.labels:
            name += b"_"
        return name
