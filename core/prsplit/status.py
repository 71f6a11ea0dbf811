"""How a solve ended. It is apart from `Result`, which can plot and so reaches the files."""

from enum import StrEnum


class Status(StrEnum):
    """How a solve ended. Each member equals its lower-case name as a string.

    >>> import prsplit
    >>> result = prsplit.solve(prsplit.Problem([1], [[1]], row_lower=2, upper=1))
    >>> result.status == prsplit.Status.INFEASIBLE == "infeasible"
    True

    optimal                   The point meets the tolerance, on the problem as you gave it.
    infeasible                No point meets the constraints, as `result.dual_ray` proves.
    unbounded                 `result.x` is feasible, and the objective improves for ever along
                              `result.primal_ray`.
    infeasible_or_unbounded   There is such a ray, but no feasible point was found within the
                              limits.
    time_limit                The time ran out. The point may violate constraints.
    iteration_limit           The iterations ran out. The point may violate constraints.
    stalled                   The solve ended by itself, as it could get no further. The message
                              says why. The point may violate constraints.
    interrupted               Ctrl-C or the callback stopped the solve at its current point.
    numerical_error           The iteration overflowed. The point is a finite one from before.
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"
