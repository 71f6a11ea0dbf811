"""The BOUNDS section."""

from typing import NamedTuple

import numpy as np

from prsplit.io.draft import Draft, Interval, filled, name_at
from prsplit.io.faults import not_linear, quoted, refuse
from prsplit.io.mps.lines import Lines, look_up, numbers
from prsplit.io.mps.vector import FirstSet, assign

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
_CODES = {
    bytes([a, b]): code
    for code, name in enumerate(_TYPES)
    for a in (name[0], name.lower()[0])
    for b in (name[1], name.lower()[1])
}
_NOT_LINEAR = {b"SC": "semi-continuous", b"SI": "semi-integer"}


class Bounds:
    def __init__(self, draft: Draft, marked: dict[int, int]) -> None:
        self._draft, self._marked = draft, marked
        self._lower, self._upper = np.full((2, len(draft.columns)), np.nan)
        self._line = np.zeros(len(draft.columns), np.intp)  # of each column's last bound
        self._set = FirstSet("BOUNDS", draft.doubts)

    def read(self, lines: Lines) -> None:
        columns = self._draft.columns
        lines.mend(columns)
        kind = lines.word(0)
        code = look_up(kind, _CODES)
        for i in np.flatnonzero(code < 0)[:1].tolist():
            if what := _NOT_LINEAR.get(kind[i].upper()):
                raise not_linear(lines.number[i], f"bound type {quoted(kind[i])} is {what}")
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
        column = look_up(name, columns)
        refuse(column < 0, lines.number, lambda i: f"column {quoted(name[i])} is not in COLUMNS")
        value = np.zeros(len(lines))
        value[has_value] = numbers(lines.word(2 + named)[has_value], lines.number[has_value])

        ours = self._set.members(lines, lines.word(1), named)
        self._line[column[ours]] = lines.number[ours]
        again = np.zeros(len(lines), bool)
        for target, side in ((self._lower, lower), (self._upper, upper)):
            sets = ours & ~np.isnan(side)
            new = np.where(side == _GIVEN, value, side)[sets]
            again[sets] |= ~np.isnan(assign(target, column[sets], new))

        def replaces(i: int) -> str:
            return f"this bound replaces an earlier one of column {quoted(name[i])}"

        self._draft.doubts.add_where("second bound", again, lines.number, replaces)
        whole = np.flatnonzero(ours & (integer > 0)).tolist()
        if new_ones := [i for i in whole if column[i] not in self._marked]:
            i = new_ones[0]
            self._draft.drop_integrality(lines.number[i], name[i], len(new_ones))

    def finish(self) -> Interval:
        def name(j: int) -> str:
            return quoted(name_at(self._draft.columns, j))

        def is_binary(j: int) -> str:
            return f"integer column {name(j)} has no bounds, and is taken to lie in [0, 1]"

        def is_negative(j: int) -> str:
            return f"column {name(j)} has a negative upper bound and no lower one, taken as -inf"

        marked_on = np.zeros_like(self._line)
        marked_on[list(self._marked)] = list(self._marked.values())
        binary = (marked_on > 0) & (self._line == 0)
        negative = np.isnan(self._lower) & (self._upper < 0)
        self._draft.doubts.add_where("binary", binary, marked_on, is_binary)
        self._draft.doubts.add_where("negative", negative, self._line, is_negative)
        return (
            filled(self._lower, np.where(negative, -np.inf, 0.0)),
            filled(self._upper, np.where(binary, 1.0, np.inf)),
        )
