"""The items of an LP file: labels, relations, and terms of a sign, a number and a name."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from prsplit.io.faults import Doubts, Fault, not_linear, quoted
from prsplit.io.source import Block

# No item crosses a line, so none crosses a block. Every repeat is possessive, for linear time.
_ITEM = re.compile(
    rb"""
    (\s*+)                                                          # gap
    (?: (?=[^\s<>=+\-\0])
        (?: ([^\s:<>=]++) [^\S\n]*+ :                               # label
          | ((?i: subject[^\S\n]++to | such[^\S\n]++that | semi-continuous | semi-integer
               | (?:lazy|general)[^\S\n]++constraints | user[^\S\n]++cuts ))\b   # phrase
        )
      | (->|<->|[<>=]++)                                            # relation
      | ([+-])?+ [^\S\n]*+                                          # sign
        ((?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+)?+ [^\S\n]*+   # number
        ( [^\s\d.,;/(\[\]+\-<>=:*^\0]                               # name, as in x[1,-2]
          (?: [^\s(\[+\-<>=:*^]++ | \[[^\s\[\]]*+\] | \([^\s()]*+\) | [(\[] )*+
          (?![^\S\n]*+:) )?+
        (?(5)|(?(6)|(?(7)|(\S))))                                   # anything else
    )""",
    re.VERBOSE,
)
_COMMENT = re.compile(rb"\\.*+")
_GLPK_CONSTANT = re.compile(rb"\\\* constant term = (\S++)")
_END = b"\0"  # which a text file cannot hold


class Scanner:
    """A cursor over the items. The attributes are the parts of the current one, or None."""

    def __init__(self, blocks: Iterable[Block], doubts: Doubts) -> None:
        self._doubts = doubts
        self._counted = (0, 0)  # a position in the current block, and its line
        self._matches = chain.from_iterable(self._scan(blocks))
        self.advance()

    def advance(self) -> None:
        self._match = match = next(self._matches)
        (
            self._gap,
            self.label,
            self.phrase,
            self.relation,
            self.sign,
            self.number,
            self.name,
            self.other,
        ) = match.groups()

    @property
    def word(self) -> bytes | None:
        """The name, if it has neither sign nor number."""
        return None if self.sign or self.number else self.name

    @property
    def at_end(self) -> bool:
        return self.other == _END

    @property
    def starts_line(self) -> bool:
        return b"\n" in self._gap

    @property
    def indented(self) -> bool:
        return not self._gap.endswith(b"\n")

    @property
    def line(self) -> int:
        (position, line), here = self._counted, self._match.end(1)
        self._counted = here, line + self._match.string.count(b"\n", position, here)
        return self._counted[1]

    def followed_by(self, pattern: re.Pattern[bytes]) -> bool:
        return bool(pattern.match(self._match.string, self._match.end()))

    def shown(self) -> str:
        """The rest of the line, for a message."""
        start = self._match.end(1)
        return quoted(self._match.string[start : start + 256].partition(b"\n")[0].strip())

    def unexpected(self, expected: str) -> Fault:
        if self.at_end:
            return Fault(self.line, f"unexpected end of file: expected {expected}")
        if self.other in (b"[", b"^"):
            return not_linear(self.line, f"{self.shown()} is a quadratic term")
        if self.relation in (b"->", b"<->"):
            return not_linear(self.line, f"{self.shown()} is an indicator constraint")
        return Fault(self.line, f"expected {expected}, but found {self.shown()}")

    def skip_the_rest(self) -> None:
        for _ in self._matches:
            pass

    def _scan(self, blocks: Iterable[Block]) -> Iterator[Iterator[re.Match[bytes]]]:
        last_line = 1
        for first_line, text in blocks:
            if b"\\" in text:
                if constant := _GLPK_CONSTANT.search(text):
                    line = first_line + text.count(b"\n", 0, constant.start())
                    doubt = f"the constant {quoted(constant[1])} is in a comment, so it is left out"
                    self._doubts.add("constant", line, doubt)
                text = _COMMENT.sub(b"", text)
            if text := text.rstrip():
                last_line = first_line + text.count(b"\n")
                self._counted = 0, first_line - 1
                yield _ITEM.finditer(b"\n" + text)
        self._counted = 0, last_line - 1
        yield _ITEM.finditer(b"\n" + _END)
