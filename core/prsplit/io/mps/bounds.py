"""The BOUNDS section."""

from typing import NamedTuple

import numpy as np

from prsplit.io.draft import Draft, GivenBounds, Interval, filled
from prsplit.io.faults import quoted, unsupported
from prsplit.io.mps.columns import Columns
from prsplit.io.mps.lines import Lines
from prsplit.io.mps.sets import FirstSet
from prsplit.io.words import Mask, in_any_case, look_up, numbers

_GIVEN, _KEPT = 2.0, np.nan  # a side is the line's value, stays as it is, or is a constant


class _Type(NamedTuple):
    lower: float
    upper: float
    integer: bool = False


_TYPES = {
    b"LO": _Type(_GIVEN, _KEPT),
    b"UP": _Type(_KEPT, _GIVEN),
    b"FX": _Type(_GIVEN, _GIVEN),
    b"FR": _Type(-np.inf, np.inf),
    b"MI": _Type(-np.inf, _KEPT),
    b"PL": _Type(_KEPT, np.inf),
    b"BV": _Type(0.0, 1.0, integer=True),
    b"LI": _Type(_GIVEN, _KEPT, integer=True),
    b"UI": _Type(_KEPT, _GIVEN, integer=True),
}
_TABLE = np.array(list(_TYPES.values()))
_CODES = in_any_case(_TYPES)
_UNSUPPORTED = {b"SC": "semi-continuous", b"SI": "semi-integer"}


class Bounds:
    def __init__(self, draft: Draft, columns: Columns) -> None:
        self._draft, self._columns = draft, columns
        self._given = GivenBounds(len(columns.index), draft.doubts, columns.name)
        self._integer = set(columns.marked)
        self._set = FirstSet("BOUNDS", draft.doubts)

    def read(self, lines: Lines) -> None:
        columns = self._columns.index
        lines.mend(columns)
        kind = lines.word(0)
        code = look_up(kind, _CODES)
        for i in np.flatnonzero(code < 0)[:1].tolist():
            if what := _UNSUPPORTED.get(kind[i].upper()):
                raise unsupported(lines.number[i], f"bound type {quoted(kind[i])} is {what}")
        lines.require(code >= 0, f"a bound type ({b', '.join(_TYPES).decode()})")
        lower, upper, integer = _TABLE[code].T
        needs_value = (lower == _GIVEN) | (upper == _GIVEN)
        expected = "a bound type, a set's name, a column and a value"
        lines.require((lines.count >= 2 + needs_value) & (lines.count <= 4), expected)

        # Of three words, the last two are a column and a value, or a set and a column.
        named = lines.count == 4
        short = lines.count == 3
        second, third = (look_up(lines[short].word(k), columns) >= 0 for k in (1, 2))
        named[short] = np.where(needs_value[short], third & ~second, third | ~second)
        has_value = lines.count > 2 + named
        lines.require(has_value | ~needs_value, expected)
        name = lines.word(1 + named)
        value = np.zeros(len(lines))
        value[has_value] = numbers(lines.word(2 + named)[has_value], lines.number[has_value])

        ours = self._set.members(lines, lines.word(1), named)
        column = np.full(len(lines), -1)
        column[ours] = self._columns.named(name[ours], lines.number[ours])
        self._given.extend(len(columns))
        lower, upper = (np.where(side == _GIVEN, value, side)[ours] for side in (lower, upper))
        self._given.give(column[ours], lower, upper, lines.number[ours])
        whole = np.flatnonzero(ours & (integer > 0))
        if new := set(column[whole].tolist()) - self._integer:
            i = next(i for i in whole if column[i] in new)
            self._draft.drop_integrality(lines.number[i], name[i], len(new))
            self._integer |= new

    def are_given(self) -> Mask:
        return self._given.line > 0

    def finish(self) -> Interval:
        given, marked = self._given, self._columns.marked
        given.extend(len(self._columns.index))
        marked_on = np.zeros_like(given.line)
        marked_on[list(marked)] = list(marked.values())
        binary = (marked_on > 0) & (given.line == 0)
        text = "integer column {} has no bounds, and is taken to lie in [0, 1]"
        self._draft.doubts.add_where(binary, marked_on, text, self._columns.name)
        negative = given.doubt_negative(" and no lower one, taken as -inf")
        return (
            filled(given.lower, np.where(negative, -np.inf, 0.0)),
            filled(given.upper, np.where(binary, 1.0, np.inf)),
        )
