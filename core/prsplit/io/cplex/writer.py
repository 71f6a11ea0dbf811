"""A Problem as the lines of an LP file that reads back as the same Problem."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse as sp

from prsplit.errors import InputError
from prsplit.io.cplex.tokens import is_one_token
from prsplit.io.names import names_to_write, require_writable
from prsplit.problem import Problem

_WIDTH = 100  # a line ends with the term that passes this; CPLEX reads at most 560 characters


def lp_lines(problem: Problem) -> Iterator[str]:
    rows, columns, objective = names_to_write(problem)
    require_writable("LP format", "row", rows, lambda name: _fault(name, label=True))
    require_writable("LP format", "column", columns, lambda name: _fault(name, label=False))

    yield "Maximize\n" if problem.maximize else "Minimize\n"
    # Zero costs too, since the columns are numbered as they first appear.
    terms = [f"{cost:+} {name}" for cost, name in zip(problem.c.tolist(), columns, strict=True)]
    yield from _wrapped([f"{objective}:", *terms])
    if problem.Q is not None:
        yield from _wrapped(_quadratic_terms(problem.Q, columns))
    if problem.offset:
        yield f" {problem.offset:+}\n"
    yield "Subject To\n"
    A, sides = problem.A, (problem.row_lower.tolist(), problem.row_upper.tolist())
    for i, (row, lower, upper) in enumerate(zip(rows, *sides, strict=True)):
        span = slice(A.indptr[i], A.indptr[i + 1])
        entries = zip(A.data[span].tolist(), A.indices[span].tolist(), strict=True)
        terms = [f"{value:+} {columns[j]}" for value, j in entries]
        if not terms and not columns:
            raise InputError(f"LP format cannot hold row {row!r}: there is no column for its sum")
        yield from _wrapped([f"{row}:", *_between(lower, terms or [f"0 {columns[0]}"], upper)])
    yield "Bounds\n"
    bounds = problem.lower.tolist(), problem.upper.tolist()
    for column, lower, upper in zip(columns, *bounds, strict=True):
        if (lower, upper) != (0, np.inf):
            yield f" {lower} <= {column} <= {upper}\n"
    yield "End\n"


def _fault(name: str, label: bool) -> str | None:
    if is_one_token(name, label):
        return None
    return "would be read as a number, an operator or several words; MPS may hold it"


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


def _between(lower: float, terms: list[str], upper: float) -> list[str]:
    if lower == upper:
        return [*terms, f"= {lower}"]
    if upper == np.inf:
        return [*terms, f">= {lower}"]
    return [*([] if lower == -np.inf else [f"{lower} <="]), *terms, f"<= {upper}"]


def _wrapped(terms: Iterable[str]) -> Iterator[str]:
    line = ""
    for term in terms:
        if len(line) > _WIDTH:
            yield line + "\n"
            line = ""
        line += " " + term
    yield line + "\n"
