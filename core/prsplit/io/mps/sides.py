"""The RHS and RANGES sections, which give each row its two sides."""

from decimal import Context, Decimal

import numpy as np

from prsplit.io.draft import Draft, Interval, assign, filled, name_at
from prsplit.io.faults import Fault, quoted, refuse
from prsplit.io.mps.lines import Lines
from prsplit.io.mps.rows import AT_LEAST, AT_MOST, EQUAL, FREE, Pairs, Rows
from prsplit.io.mps.sets import FirstSet
from prsplit.io.words import Floats, with_e
from prsplit.validation import INFINITE

# Ranges are added in decimal, because some pairs of sides, such as -1 and 1 + 2^-52, are not one
# double apart. This many digits reach from 1e20 down to the smallest double.
DECIMAL = Context(prec=400)


def other_side(rhs: float, signed_range: Decimal) -> float:
    return float(DECIMAL.add(Decimal(repr(rhs)), signed_range))


class Sides:
    def __init__(self, draft: Draft, rows: Rows, objective: int | None) -> None:
        self._draft, self._rows, self._objective = draft, rows, objective
        self._rhs, self._range = np.full((2, len(rows.index)), np.nan)
        self._sets = {name: FirstSet(name, draft.doubts) for name in ("RHS", "RANGES")}
        self._ranges: list[tuple[int, int, bytes]] = []  # line, row and the number as written

    def read_rhs(self, lines: Lines) -> None:
        pairs = self._read("RHS", lines, self._rhs)
        for i in np.flatnonzero(pairs.row == self._objective).tolist():
            if np.isinf(pairs.value[i]):
                raise Fault(pairs.line[i], "the objective's constant is infinite")
            self._draft.offset = 0.0 - pairs.value[i]

    def read_ranges(self, lines: Lines) -> None:
        pairs = self._read("RANGES", lines, self._range)
        self._ranges += zip(pairs.line.tolist(), pairs.row.tolist(), pairs.text, strict=True)

    def finish(self) -> Interval:
        types, rhs = self._rows.types, filled(self._rhs, 0.0)
        lower = np.where((types == EQUAL) | (types == AT_LEAST), rhs, -np.inf)
        upper = np.where((types == EQUAL) | (types == AT_MOST), rhs, np.inf)
        for line, row, text in self._ranges:
            kind, start, width = types.item(row), rhs.item(row), self._range.item(row)
            if kind == FREE:
                continue
            up = kind == AT_LEAST or (kind == EQUAL and width > 0)
            if abs(width) >= INFINITE:
                end = np.inf if up else -np.inf
            elif abs(start) >= INFINITE:
                name = quoted(name_at(self._rows.index, row))
                raise Fault(line, f"row {name} has a range, but its right-hand side is infinite")
            else:
                size = Decimal(with_e(text).decode() if width else 0).copy_abs()
                end = other_side(start, size if up else size.copy_negate())
            (upper if up else lower)[row] = end
        return lower, upper

    def _read(self, section: str, lines: Lines, target: Floats) -> Pairs:
        lines.mend(self._rows.index)
        expected = "a set's name, then one or two pairs of a row and a value"
        lines.require((lines.count >= 2) & (lines.count <= 5), expected)
        ours = self._sets[section].members(lines, lines.word(0), lines.count % 2 == 1)
        self._rows.pairs(lines[~ours])  # a set that is ignored must be well formed too
        pairs = self._rows.pairs(lines[ours])
        replaced = assign(target, pairs.row, pairs.value)
        again = ~np.isnan(replaced)
        second, name = f"row {{}} has a second {section} entry", pairs.name.item
        differs = again & (replaced != pairs.value)
        refuse(differs, pairs.line, lambda i: second.format(quoted(name(i))))
        self._draft.doubts.add_where(again, pairs.line, second, name)
        useless = (self._rows.types[pairs.row] == FREE) & (pairs.value != 0)
        if section == "RHS":
            useless &= pairs.row != self._objective
        ignored = f"the {section} entry of the N row {{}} is ignored"
        self._draft.doubts.add_where(useless, pairs.line, ignored, name)
        return pairs
