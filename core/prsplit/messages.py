"""One sentence on how a solve ended."""

import numpy as np

from prsplit.lp.magnitudes import Magnitudes
from prsplit.lp.referee import Verdict
from prsplit.model import LP, Vector
from prsplit.problem import Names, Problem, label
from prsplit.result import Status

_NAMED = 5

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


def describe(verdict: Verdict, problem: Problem, lp: LP) -> str:
    text = _PLAIN[verdict.status]
    if verdict.dual_ray is not None:
        # Weighed by the rows' sizes, so that the units a row is written in do not matter.
        weights = Magnitudes(lp).largest(np.abs(verdict.dual_ray), np.ones(lp.A.shape[1]))[0]
        weights = np.where(weights > 0, weights, np.abs(verdict.dual_ray))
        text += "; the conflict weighs most on " + _heaviest("row", weights, problem.row_names)
    elif verdict.primal_ray is not None:
        weights = np.abs(verdict.primal_ray)
        text += "; the ray moves most in " + _heaviest("column", weights, problem.column_names)
    return text + "."


def crossed_bounds(problem: Problem) -> str | None:
    """What to say if some row's or column's own two sides leave no room."""
    for kind, lower, upper, names in (
        ("column", problem.lower, problem.upper, problem.column_names),
        ("row", problem.row_lower, problem.row_upper, problem.row_names),
    ):
        crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
        if crossed.any():
            i = int(crossed.argmax())
            sides = f"at least {float(lower[i])} and at most {float(upper[i])}"
            return f"{_PLAIN[Status.INFEASIBLE]}: {label(kind, i, names)} must be {sides}."
    return None


def _heaviest(kind: str, weights: Vector, names: Names) -> str:
    used = np.flatnonzero(weights)
    top = used[np.argsort(-weights[used], kind="stable")[:_NAMED]]
    rest = f" (of {used.size:,} {kind}s)" if used.size > _NAMED else ""
    return ", ".join(label(kind, int(i), names) for i in top) + rest
