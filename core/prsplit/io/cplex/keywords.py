"""Section keywords. The format does not reserve them: `gen` and `end` are good column names."""

import re

from prsplit.io.cplex.scanner import Scanner

_SENSES = {
    **dict.fromkeys(b"min minimize minimise minimum".split(), False),
    **dict.fromkeys(b"max maximize maximise maximum".split(), True),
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
_SECTIONS = {word: name for name, words in _SPELLINGS.items() for word in words.split(b", ")}
_USED_AS_NAME = re.compile(rb"[^\S\n]*+(?:[-+<>=]|free\b)", re.IGNORECASE)


def maximizes(word: bytes) -> bool | None:
    """None if the word does not start an objective."""
    return _SENSES.get(word.lower())


def section(item: Scanner, in_objective: bool = False) -> str | None:
    """The section that starts at this item, if any."""
    if item.phrase:
        return _SECTIONS[b" ".join(item.phrase.lower().split())]
    name = item.name and _SECTIONS.get(item.name.lower())
    if not name or not item.word or not item.starts_line:
        return None
    if name == "Subject To":
        return name if in_objective else None
    return None if item.followed_by(_USED_AS_NAME) else name
