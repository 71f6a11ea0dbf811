"""A Problem as the lines of an LP file that reads back as the same Problem."""

import re
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from prsplit.errors import InputError
from prsplit.io.cplex.extra_columns import CONSTANT, EXTRA_NAME, RANGE
from prsplit.io.cplex.sections import FIRST_WORDS, SENSES
from prsplit.io.cplex.tokens import is_one_token
from prsplit.io.names import finite_text, names_to_write, require_writable
from prsplit.problem import Problem

_WIDTH = 100  # a line ends with the term that passes this; CPLEX reads at most 560 characters
# The names that HiGHS, Gurobi, CPLEX and MOSEK all read. After a number, e1 passes as an exponent.
_COMMON_NAME = re.compile(r"""(?![\d.])[\w!"#$%&(),.;?@'`{}~]{1,255}""", re.ASCII)
_EXPONENT = re.compile(r"[eE](?:\d|$)")
_RESERVED = {word.decode() for word in (*FIRST_WORDS, *SENSES)} | {"inf", "infinity"}


def lp_lines(problem: Problem) -> Iterator[str]:
    rows, columns, objective = names_to_write(problem)
    require_writable("LP format", "row", rows, lambda name: _fault(name, label=True))
    require_writable("LP format", "column", columns, lambda name: _fault(name, label=False))
    _warn_of_rare_names(rows, columns)

    yield "Maximize\n" if problem.maximize else "Minimize\n"
    # Zero costs too, since the columns are numbered as they first appear.
    terms = [f"{cost:+} {name}" for cost, name in zip(problem.c.tolist(), columns, strict=True)]
    extra_bounds = []
    if problem.offset:
        terms.append(f"{problem.offset:+} {CONSTANT}")
        extra_bounds.append(_bounds(1.0, CONSTANT, 1.0))
    yield from _wrapped([f"{objective}:", *terms])
    if problem.Q is not None:
        yield from _wrapped(_quadratic_terms(problem.Q, columns))
    yield "Subject To\n"
    A, sides = problem.A, (problem.row_lower.tolist(), problem.row_upper.tolist())
    for i, (row, lower, upper) in enumerate(zip(rows, *sides, strict=True)):
        span = slice(A.indptr[i], A.indptr[i + 1])
        entries = zip(A.data[span].tolist(), A.indices[span].tolist(), strict=True)
        terms = [f"{value:+} {columns[j]}" for value, j in entries]
        if lower != upper and -np.inf < lower and upper < np.inf:
            terms.append(f"-1.0 {RANGE}{i}")
            extra_bounds.append(_bounds(lower, f"{RANGE}{i}", upper))
            lower = upper = 0.0
        if not terms and not columns:
            raise InputError(f"LP format cannot hold row {row!r}: there is no column for its sum")
        yield from _wrapped([f"{row}:", *(terms or [f"0 {columns[0]}"]), _side(lower, upper)])
    yield "Bounds\n"
    bounds = problem.lower.tolist(), problem.upper.tolist()
    for column, lower, upper in zip(columns, *bounds, strict=True):
        if (lower, upper) != (0, np.inf):
            yield _bounds(lower, column, upper)
    yield from extra_bounds
    yield "End\n"


def _fault(name: str, label: bool) -> str | None:
    if not label and EXTRA_NAME.fullmatch(name.encode()):
        return "is kept for the columns that stand for ranges and the constant"
    if is_one_token(name, label):
        return None
    return "would be read as a number, an operator or several words; MPS may hold it"


def _warn_of_rare_names(rows: list[str], columns: list[str]) -> None:
    """They are written all the same, since we read them, and so do some other programs."""
    rare = [x for x in rows + columns if not _COMMON_NAME.fullmatch(x) or x.lower() in _RESERVED]
    if rare := rare or list(filter(_EXPONENT.match, columns)):
        warnings.warn(
            f"other programs may refuse or misread names such as {rare[0][:60]!r} in LP format: "
            "write MPS for them, or give the Problem no names",
            stacklevel=4,
        )


def _quadratic_terms(Q: sp.csr_array, columns: list[str]) -> Iterator[str]:
    yield "+ ["
    upper = sp.triu(Q, format="coo")
    for i, j, value in zip(*upper.coords, map(float, upper.data), strict=True):
        if i == j:
            yield f"{value:+} {columns[i]} ^ 2"
        elif abs(2 * value) < np.inf:
            yield f"{2 * value:+} {columns[i]} * {columns[j]}"
        else:
            raise InputError(f"LP format cannot hold Q[{i}, {j}]: twice {value} overflows")
    yield "] / 2"


def _side(lower: float, upper: float) -> str:
    """Of a row that is no range."""
    if lower == upper:
        return f"= {finite_text(lower)}"
    return f">= {finite_text(lower)}" if upper == np.inf else f"<= {finite_text(upper)}"


def _bounds(lower: float, column: str, upper: float) -> str:
    return f" {lower} <= {column} <= {upper}\n"


def _wrapped(terms: Iterable[str]) -> Iterator[str]:
    line = ""
    for term in terms:
        if len(line) > _WIDTH:
            yield line + "\n"
            line = ""
        line += " " + term
    yield line + "\n"
