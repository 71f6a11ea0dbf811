"""Section keywords. The format does not reserve them: `gen` and `end` are good column names."""

from collections.abc import Iterator
from typing import NamedTuple

from prsplit.io.cplex.tokens import Tokens
from prsplit.io.faults import Doubts, quoted

SENSES = {  # whether the objective is maximised
    **dict.fromkeys([b"min", b"minimize", b"minimise", b"minimum"], False),
    **dict.fromkeys([b"max", b"maximize", b"maximise", b"maximum"], True),
}
_SPELLINGS = {
    "Subject To": b"subject to, such that, st, s.t., st., s.t, subjectto",
    "Lazy Constraints": b"lazy constraints",
    "Bounds": b"bounds, bound",
    "Generals": b"generals, general, gen, integers, integer, int",
    "Binaries": b"binaries, binary, bin",
    "End": b"end",
    "Semi-continuous": b"semi-continuous, semi-integer, semis, semi",
    "SOS": b"sos",
    "User Cuts": b"user cuts",
    "General Constraints": b"general constraints, genconstrs, gencons",
    "PWLObj": b"pwlobj, pwl",
}
_KEYWORDS = {word: name for name, words in _SPELLINGS.items() for word in words.split(b", ")}
FIRST_WORDS = {phrase.split()[0] for phrase in _KEYWORDS}
LISTS = ("Generals", "Binaries")


class Section(NamedTuple):
    name: str
    line: int
    start: int  # in the tokens, after the keyword
    stop: int


def sections(tokens: Tokens, doubts: Doubts) -> Iterator[Section]:
    """From the objective on. The last one, which is End in a whole file, runs to the end."""
    at = tokens.named(FIRST_WORDS)
    current, line, start = "Objective", tokens.line[0], 1
    seen: set[str] = set()
    columns: set[float] = set()  # that are named like a keyword
    for i in at.tolist():
        name, length = _keyword(tokens, i, current)
        if name and current in LISTS and tokens.value[i] in columns:
            # In a list, a name alone on its line looks just like a keyword.
            is_last = i == tokens.kind.size - 2
            if not is_last and (name in seen or name == "End" or not tokens.at_margin[i]):
                continue
            text = f"{quoted(tokens.text(i))} is read as a section, although it is a column too"
            doubts.add("keyword", tokens.line[i], text)
        if not name:
            columns.add(tokens.value[i])
            continue
        yield Section(current, line, start, i)
        current, line, start = name, tokens.line[i], i + length
        seen.add(name)
        if name == "End":
            break
    yield Section(current, line, start, tokens.kind.size - 1)


def _keyword(tokens: Tokens, i: int, current: str) -> tuple[str | None, int]:
    """The section that starts at this name, if any, and the number of words in its keyword."""
    if not tokens.opens_line[i] or chr(tokens.kind[i]) in "wm":
        return None, 0
    word = tokens.text(i).lower()
    follower = b"" if tokens.opens_line[i + 1] else tokens.text(i + 1).lower()
    if name := _KEYWORDS.get(word + b" " + follower):
        return name, 2
    name = _KEYWORDS.get(word)
    if name == "Subject To":
        return name if current == "Objective" else None, 1
    used_as_name = follower == b"free" or (follower and chr(tokens.kind[i + 1]) in "pwmPM<>=^*")
    return None if used_as_name else name, 1
