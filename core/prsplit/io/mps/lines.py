"""The words of a block of MPS lines, as arrays, so that no Python code runs per line."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from prsplit.io.faults import quoted, refuse
from prsplit.io.source import Block
from prsplit.io.words import Ints, Mask, Words, number_or_nan, split_words

# An MPS line holds three names and two numbers at most.
LONGEST_LINE = 1 << 20

# Fixed format: type, name, name, number, name, number. The last number may be of any length.
_FIXED = r" (..) (.{8})  (.{8})  (?: *+(\S*+) *+|(.{12})   (.{8})   *+(\S++) *+)"
_FIXED_LINE = re.compile(_FIXED, re.ASCII)
_NAME_FIELD = np.zeros(48, np.int8)
_NAME_FIELD[4:12], _NAME_FIELD[14:22], _NAME_FIELD[39:47] = 1, 2, 3
_GAPS = (3, 12, 13, 22, 23)


@dataclass(frozen=True)
class Lines:
    """Lines that are neither blank nor comments. All but `text` and `words` are per line."""

    text: bytes
    words: Words  # of the whole block, then an empty one
    number: Ints
    start: Ints  # in `text`
    indent: Ints
    first: Ints  # in `words`
    count: Ints
    unusual: Mask  # may have a blank inside a name, or a $ comment

    def __len__(self) -> int:
        return self.number.size

    def __getitem__(self, which: slice | Mask) -> "Lines":
        per_line = ("number", "start", "indent", "first", "count", "unusual")
        return replace(self, **{name: getattr(self, name)[which] for name in per_line})

    def word(self, position: int | NDArray) -> Words:
        """That word of each line; empty where the line is too short."""
        return self.words[np.where(position < self.count, self.first + position, -1)]

    def pairs(self) -> tuple[Ints, Words, Words]:
        """For the one or two pairs that end each line: the line's position, a name and a number."""
        owner = np.repeat(np.arange(len(self)), self.count // 2)
        second = np.diff(owner, prepend=-1) == 0
        at = (self.first + self.count % 2)[owner] + 2 * second
        return owner, self.words[at], self.words[at + 1]

    def words_of(self, i: int) -> list[bytes]:
        return self.words[self.first[i] : self.first[i] + self.count[i]].tolist()

    def text_of(self, i: int) -> bytes:
        return self.text[self.start[i] : self.text.index(b"\n", self.start[i])]

    def require(self, good: Mask, expected: str) -> None:
        def cause(i: int) -> str:
            return f"expected {expected}, but found {quoted(b' '.join(self.words_of(i)))}"

        refuse(~good, self.number, cause)

    def mend(self, names: dict[bytes, int] | None) -> None:
        """Drop $ comments, and rejoin the names of lines that are in fixed format.

        `names` are those that the third field may hold: None in ROWS, which has no such field.
        """
        for i in np.flatnonzero(self.unusual).tolist():
            words, text = self.words_of(i), self.text_of(i)
            fixed = _fixed_words(text, words, names)
            known = [word for word in words + fixed if word in (names or ())]
            for k, word in enumerate(words[2:6], 2):
                if word.startswith(b"$") and not any(x.split()[0] == word for x in known):
                    del words[k:]
                    fixed = _fixed_words(text[: -len(text.split(None, k)[k])], words, names)
                    break
            words = fixed or words
            self.words[self.first[i] : self.first[i] + len(words)] = words
            self.count[i] = len(words)


def split(block: Block) -> Lines:
    data = np.frombuffer(block.text, np.uint8)
    end = np.flatnonzero(data == ord("\n"))
    start = np.concatenate([[0], end[:-1] + 1])
    number = np.arange(block.line, block.line + end.size)
    too_long = f"the line is longer than {LONGEST_LINE >> 20} MiB"
    refuse(end - start > LONGEST_LINE, number, lambda _: too_long)

    words, at, blank = split_words(block.text)
    first = np.searchsorted(at, start)
    count = np.diff(first, append=at.size)

    line_of = np.repeat(np.arange(end.size), count)
    column = at - start[line_of]
    field = _NAME_FIELD.take(column, mode="clip")
    shares_field = (field[1:] > 0) & (field[1:] == field[:-1]) & (line_of[1:] == line_of[:-1])
    unusual = np.zeros(end.size, bool)
    unusual[line_of[1:][shares_field]] = True
    for gap in _GAPS if unusual.any() else ():
        unusual &= blank[np.minimum(start + gap, end)]
    if b"$" in block.text:
        unusual[line_of[data[at] == ord("$")]] = True
    if not block.text.isascii():  # then columns may count characters, not bytes
        unusual[np.searchsorted(end, np.flatnonzero(data > 127))] = True

    indent = np.append(column, 0)[first]
    lines = Lines(block.text, words, number, start, indent, first, count, unusual)
    return lines[(count > 0) & (data[start] != ord("*"))]


def _fixed_words(text: bytes, free: list[bytes], names: dict[bytes, int] | None) -> list[bytes]:
    """The line's words by the fixed columns, or none if that is not how it was written."""
    # Some programs count columns in characters and others in bytes, which Latin-1 maps one to one.
    for encoding in ("latin-1",) if text.isascii() else ("utf-8", "latin-1"):
        match = _FIXED_LINE.fullmatch(text.decode(encoding, "surrogateescape").ljust(24))
        if match:
            fields = [f.encode(encoding, "surrogateescape").strip() for f in match.groups("")]
            words = list(filter(None, fields))
            if names is None or fields[2] in names:
                return words
            # Neither reading finds a known name, so it is a fault or a column new in BOUNDS.
            # The fixed one is the better, unless it would take the line's number for a name.
            loses_number = not (fields[3] or fields[4] or np.isnan(number_or_nan(free[-1])))
            if fields[2] and not loses_number and not any(word in names for word in free[:3]):
                return words
    return []
