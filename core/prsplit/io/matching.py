"""Matching the names in a solution file with those of a model."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from prsplit.io.faults import Fault
from prsplit.io.record import FIELDS
from prsplit.problem import Problem
from prsplit.result import Result


def matched(result: Result, problem: Problem, any_order: bool) -> Result:
    """The result with the problem's names, and in its order. The sizes must agree."""
    for kind in FIELDS:
        result = _matched(kind, result, problem, any_order)
    return result


def reordered(result: Result, problem: Problem) -> Result:
    """With its columns, and its rows, in the problem's order if they have the problem's names."""
    for kind, vector in (("column", result.x), ("row", result.y)):
        ours, theirs = getattr(problem, f"{kind}_names"), getattr(result, f"{kind}_names")
        if ours and theirs and len(ours) == len(theirs) == len(vector):
            with suppress(Fault):  # other names say nothing about the order
                result = _matched(kind, result, problem, any_order=True)
    return result


def _matched(kind: str, result: Result, problem: Problem, any_order: bool) -> Result:
    names = f"{kind}_names"
    ours, theirs = getattr(problem, names), getattr(result, names)
    if not ours or not theirs or ours == theirs:
        return result
    order = _order(kind, ours, theirs)
    if not any_order and order != sorted(order):
        raise Fault(None, f"the names of the {kind}s are in another order")
    vectors = {field: getattr(result, field) for field in FIELDS[kind].values() if field != names}
    changes = {field: v[order] for field, v in vectors.items() if v is not None}
    if result.basis is not None:
        statuses = getattr(result.basis, f"{kind}s")
        changes["basis"] = replace(result.basis, **{f"{kind}s": statuses[order]})
    return replace(result, **changes | {names: ours})


def _order(kind: str, ours: Sequence[str], theirs: Sequence[str]) -> list[int]:
    """Where each of our names is among theirs."""
    for spelling in (str, _plain):
        wanted, found = list(map(spelling, ours)), list(map(spelling, theirs))
        if wanted == found:
            return list(range(len(ours)))
        place = {name: k for k, name in enumerate(found)}
        if len(place) == len(found) and place.keys() == set(wanted):
            return [place[name] for name in wanted]
    extra, lacking = Counter(found) - Counter(wanted), Counter(wanted) - Counter(found)
    if not extra:
        raise Fault(None, f"the {kind}s are in another order, and some share a name")
    stray, missing = next(iter(extra)), next(iter(lacking))
    cause = f"the names differ: it has a {kind} {stray!r:.60}, and lacks {missing!r:.60}"
    if not missing.isascii():
        cause += "; if it was saved in another encoding, save it as UTF-8"
    raise Fault(None, cause)


def _plain(name: str) -> str:
    """Without the blanks that pad a cell, and with accents joined, which macOS splits off."""
    return unicodedata.normalize("NFC", name).strip()
