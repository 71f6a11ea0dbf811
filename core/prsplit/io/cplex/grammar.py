"""Rows and bounds, as patterns over the kinds of tokens, and the arrays that they spell."""

import re
from typing import NamedTuple

import numpy as np

from prsplit.io.cplex.sections import Section
from prsplit.io.cplex.tokens import Tokens
from prsplit.io.faults import refuse
from prsplit.io.words import Floats, Ints, Mask, among

_SUM = "[npvwmc][pwmc]*+"
_SUM_WITH_NAME = f"(?=[np]?p*+[vwmc]){_SUM}"


class Rule(NamedTuple):
    whole: str
    partial: str  # matches as far as a faulty statement makes sense
    expected: str


def _between(middle: str) -> str:
    return f"[np](?:<{middle}(?:<[np])?|>{middle}(?:>[np])?|={middle})"


OBJECTIVE = Rule(f"^(?:L?{_SUM}|L)", "", "a sign, or a section such as Subject To")
ROW = Rule(
    f"L?{_between(_SUM_WITH_NAME)}|(?:L?{_SUM}|L)[<>=][np]",
    f"L?(?:{_SUM})?[<>=]?",
    "a row such as 2 x + y <= 4",
)
BOUND = Rule(  # f is the word `free`
    f"{_between('[vc]')}|[vc](?:f|[<>=][np])",
    "(?:[npvc][<>=]?)?",
    "a bound such as 0 <= x <= 4 or x free",
)
COLUMN = Rule("[vc]", "", "a column")


def statements(tokens: Tokens, section: Section, rule: Rule) -> tuple[Ints, Ints]:
    """Where each statement of the section starts and stops."""
    kinds = tokens.kind[section.start : section.stop].tobytes()
    matches = re.finditer(f"{rule.whole}|(.+)".encode(), kinds)
    edges = section.start + np.array([0] + [m.end() for m in matches if not m.lastindex])
    if rule is ROW:
        # Or else "x >= 2 y" and "x >= 2 + y" would pass as the start of another row.
        later = edges[1:][edges[1:] < section.stop]
        for i in later[~tokens.opens_line[later] & (tokens.kind[later] != ord("L"))][:1]:
            raise tokens.unexpected(i, "the row to end with one number")
    if edges[-1] < section.stop:
        sound = re.match(rule.partial.encode(), kinds[edges[-1] - section.start :])
        raise tokens.unexpected(edges[-1] + (sound.end() if sound else 0), rule.expected)
    return edges[:-1], edges[1:]


def limits(tokens: Tokens, start: Ints, stop: Ints) -> tuple[Floats, Floats, Ints]:
    """Each statement's lower and upper limit, or NaN, and the tokens that hold them."""
    kind, value = tokens.kind, tokens.value
    left, right = start + (kind[start] == ord("L")), stop - 1
    has_right = among(kind[right], "np") & among(kind[right - 1], "<>=")
    has_left = among(kind[left], "np") & among(kind[left + 1], "<>=")
    has_left &= ~has_right | (left + 2 < right)  # in "3 <= 4" the 3 is the sum
    lower, upper = np.full((2, start.size), np.nan)
    for limit, before, after in ((lower, "<=", ">="), (upper, ">=", "<=")):
        np.copyto(limit, value[left], where=has_left & among(kind[left + 1], before))
        np.copyto(limit, value[right], where=has_right & among(kind[right - 1], after))
    return lower, upper, np.concatenate([left[has_left], right[has_right]])


class Sums(NamedTuple):
    length: Ints  # the number of terms in each
    name: Ints
    coefficient: Floats
    constant: Floats  # of each


def sums(tokens: Tokens, start: Ints, stop: Ints, limit_tokens: Ints) -> Sums:
    span = slice(start[0], stop[-1])
    kind, value, line = tokens.kind[span], tokens.value[span], tokens.line[span]
    number = among(kind, "np")
    number[limit_tokens - span.start] = False
    refuse(number & np.isinf(value), line, lambda _: "a coefficient or constant is infinite")
    scales: Mask = number & np.append(kind[1:] == ord("c"), False)
    at = np.flatnonzero(among(kind, "vwmc"))
    coefficient = np.where(kind[at] == ord("m"), -1.0, 1.0)
    coefficient[scales[at - 1]] = value[scales]
    alone = np.flatnonzero(number & ~scales)
    owner = np.searchsorted(stop - span.start, alone, side="right")
    constant = np.bincount(owner, value[alone], start.size).astype(float)
    refuse(~np.isfinite(constant), tokens.line[start], lambda _: "the constants overflow")
    length = np.diff(np.searchsorted(at, stop - span.start), prepend=0)
    return Sums(length, value[at].astype(np.int32), coefficient, constant)
