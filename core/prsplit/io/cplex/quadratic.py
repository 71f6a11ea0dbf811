"""The objective's terms in brackets, as in [ 2 x ^ 2 + 4 x * y ] / 2."""

import re

import numpy as np
import scipy.sparse as sp

from prsplit.io.cplex.sections import Section
from prsplit.io.cplex.tokens import OPENING, Tokens
from prsplit.io.entries import mirrored
from prsplit.io.faults import Fault, quoted, refuse
from prsplit.io.words import Ints, among

_PRODUCT = rb"(?:\^n|\*v)"
_TERMS = re.compile(rb"(?:(?:nc|v)%b)?(?:(?:pc|[wm])%b)*+" % (_PRODUCT, _PRODUCT))
_START_OF_TERM = re.compile(rb"(?:[np]c?|[vwm])?[\^*]?")


def take_quadratic(tokens: Tokens, objective: Section) -> tuple[sp.csr_array | None, Ints]:
    """Q, over all names, and the names in its terms. Its tokens then have the kind _."""
    kind, value = tokens.kind, tokens.value
    kinds = kind[: objective.stop].tobytes()
    openings = np.flatnonzero(among(kind[: objective.stop], OPENING)).tolist()
    if not openings:
        return None, np.zeros(0, np.intp)
    sign = np.zeros(objective.stop, np.int8)  # of the bracket that a token belongs to
    for i in openings:
        if kind[i] == ord("[") and i > objective.start + (kind[objective.start] == ord("L")):
            raise Fault(tokens.line[i], "expected a sign before '['")
        sign[i : _end(tokens, kinds, i + 1)] = -1 if kind[i] == ord("M") else 1
    at = np.flatnonzero(among(kind[: objective.stop], "^*") & (sign != 0))
    square, line = kind[at] == ord("^"), tokens.line[at]
    refuse(square & (value[at + 1] != 2), line, lambda _: "the only power that is allowed is ^ 2")
    first, second = (value[k].astype(np.intp) for k in (at - 1, np.where(square, at - 1, at + 1)))
    unwritten = np.where(kind[at - 1] == ord("m"), -1.0, 1.0)
    coefficient = sign[at] * np.where(kind[at - 1] == ord("c"), value[at - 2], unwritten)
    places = np.minimum(first, second), np.maximum(first, second)
    entries = np.where(first == second, coefficient, coefficient / 2)
    triangle = sp.csr_array((entries, places), shape=(len(tokens.names),) * 2)
    if not np.isfinite(triangle.data).all():
        refuse(~np.isfinite(triangle[places]), line, lambda _: "a coefficient is infinite")
    taken = np.flatnonzero(sign)
    kind[taken], tokens.maybe_infinite[taken] = ord("_"), False
    return mirrored(triangle), np.column_stack([first, second]).ravel()


def _end(tokens: Tokens, kinds: bytes, start: int) -> int:
    """Past the `] / 2` that closes the terms from `start` on."""
    i = _after(_TERMS, kinds, start)
    if not kinds.startswith(b"]", i):
        i = _after(_START_OF_TERM, kinds, i)
        found = quoted(tokens.text(i)) if tokens.text(i) else "the end of file"
        expected = "a term such as + 3 x ^ 2 or + 3 x * y, or else ] / 2"
        raise Fault(tokens.line[i], f"expected {expected}, but found {found}")
    if not kinds.startswith(b"]/n", i) or tokens.value[i + 2] != 2:
        raise Fault(tokens.line[i], "the objective's quadratic terms must end with ] / 2")
    return i + 3


def _after(pattern: re.Pattern[bytes], kinds: bytes, start: int) -> int:
    match = pattern.match(kinds, start)
    return match.end() if match else start
