"""One sentence on how a solve ended."""

from collections.abc import Callable
from typing import Any

import numpy as np

from prsplit.method.protocol import Entries, LoadedLP
from prsplit.method.verdict import Verdict
from prsplit.model import LP, Vector
from prsplit.problem import Names, Problem, label
from prsplit.result import Status

_NAMED = 5

Gather = Callable[[Any], list[Any]]  # from each rank's item to the list of all ranks' items


def _alone(item: Any) -> list[Any]:
    return [item]


_PLAIN = {
    Status.OPTIMAL: "Found an optimal point",
    Status.INFEASIBLE: "No point is feasible",
    Status.UNBOUNDED: "The objective improves without end from a feasible point",
    Status.INFEASIBLE_OR_UNBOUNDED: (
        "Found an improving ray, but stopped before learning whether any point is feasible"
    ),
    Status.TIME_LIMIT: "Stopped at the time limit",
    Status.ITERATION_LIMIT: "Stopped at the iteration limit",
    Status.INTERRUPTED: "Stopped on request",
    Status.NUMERICAL_ERROR: "The iteration overflowed",
}


def describe(
    verdict: Verdict, problem: Problem, lp: LoadedLP, first_row: int = 0, gather: Gather = _alone
) -> str:
    """Under MPI, `problem` holds the rows from `first_row` on."""
    text = _PLAIN[verdict.status]
    if verdict.dual_ray is not None:
        # Weighed by the rows' sizes, so that the units a row is written in do not matter.
        sizes = lp.A.times(np.ones_like(lp.c), Entries.LARGEST)
        weights = lp.A.rows.get(np.abs(verdict.dual_ray) * (sizes + (sizes == 0)))
        rows = _heaviest("row", weights, problem.row_names, first_row, gather)
        text += "; the conflict weighs most on " + rows
    elif verdict.primal_ray is not None:
        weights = lp.A.columns.get(np.abs(verdict.primal_ray))
        text += "; the ray moves most in " + _heaviest("column", weights, problem.column_names)
    return text + "."


def crossed_bounds(problem: Problem, lp: LP, first_row: int = 0) -> str | None:
    """What to say if some row's or column's own two sides leave no room."""
    for kind, lower, upper, names, first in (
        ("column", lp.l, lp.u, problem.column_names, 0),
        ("row", lp.L, lp.U, problem.row_names, first_row),
    ):
        crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if crossed.any():
            i = int(crossed.argmax())
            sides = f"at least {float(lower[i])} and at most {float(upper[i])}"
            return f"{_PLAIN[Status.INFEASIBLE]}: {_label(kind, i, names, first)} must be {sides}."
    return None


def _heaviest(
    kind: str, weights: Vector, names: Names, first: int = 0, gather: Gather = _alone
) -> str:
    used = np.flatnonzero(weights)
    top = used[np.argsort(-weights[used], kind="stable")[:_NAMED]]
    shares = gather((used.size, [(weights[i], _label(kind, int(i), names, first)) for i in top]))
    count = sum(size for size, _ in shares)
    named = sorted((line for _, lines in shares for line in lines), key=lambda line: -line[0])
    rest = f" (of {count:,} {kind}s)" if count > _NAMED else ""
    return ", ".join(name for _, name in named[:_NAMED]) + rest


def _label(kind: str, index: int, names: Names, first: int) -> str:
    return label(kind, index if names else first + index, names)
