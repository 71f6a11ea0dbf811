"""The ROWS section, and the (row, value) pairs that later sections attach to rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prsplit.io.faults import Fault, quoted, refuse
from prsplit.io.mps.lines import Lines
from prsplit.io.words import Ints, Words, in_any_case, look_up, numbers

FREE, EQUAL, AT_MOST, AT_LEAST = range(4)
_TYPES = in_any_case([b"N", b"E", b"L", b"G"])


class Pairs(NamedTuple):
    owner: Ints  # the position of the pair's line among those given
    line: Ints
    name: Words
    row: NDArray[np.int32]
    text: Words
    value: NDArray[np.float64]


class Rows:
    def __init__(self) -> None:
        self.index: dict[bytes, int] = {}
        self._types = bytearray()

    @property
    def types(self) -> NDArray[np.uint8]:
        return np.frombuffer(self._types, np.uint8)

    def read(self, lines: Lines) -> None:
        lines.mend(None)
        types = look_up(lines.word(0), _TYPES)
        lines.require((lines.count == 2) & (types >= 0), "a row type (N, E, L or G) and a name")
        names, known = lines.word(1), len(self.index)
        index = np.array([self.index.setdefault(name, len(self.index)) for name in names.tolist()])
        again = index != np.arange(known, known + len(lines))
        refuse(again, lines.number, lambda i: f"row {quoted(names[i])} is declared twice")
        self._types += types.astype(np.uint8).tobytes()

    def objective(self, choice: tuple[int, bytes] | None) -> int | None:
        """The row that OBJNAME chose on some line, or else the first N row."""
        if choice is None:
            return self._types.index(FREE) if FREE in self._types else None
        line, name = choice
        if name not in self.index or self._types[self.index[name]] != FREE:
            raise Fault(line, f"OBJNAME names {quoted(name)}, which is not an N row")
        return self.index[name]

    def pairs(self, lines: Lines) -> Pairs:
        """The one or two pairs that end each line."""
        owner, name, text = lines.pairs()
        line, row = lines.number[owner], look_up(name, self.index)
        refuse(row < 0, line, lambda i: f"row {quoted(name[i])} is not declared in ROWS")
        return Pairs(owner, line, name, row, text, numbers(text, line))
