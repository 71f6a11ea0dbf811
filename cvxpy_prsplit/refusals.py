"""What prsplit does not solve, found also where CVXPY's own check does not look."""

from typing import Any

from cvxpy import Expression, SolverError

REFUSAL = "The solver PRSPLIT cannot solve this problem: "
INTEGER = REFUSAL + "it is mixed-integer, and prsplit takes only continuous variables."


def left_out(kinds: set[type]) -> SolverError:
    names = " and ".join(sorted(kind.__name__ for kind in kinds))
    return SolverError(
        f"{REFUSAL}CVXPY does not reduce its {names} constraints to prsplit's cones."
    )


def check_bounds(variable: Any, context: str) -> None:
    """CVXPY takes a bound to be affine in the parameters. Any other gets a wrong value or fails."""
    for bound in variable.bounds or ():
        if isinstance(bound, Expression) and not _is_affine(bound, context):
            raise SolverError(
                f"{REFUSAL}CVXPY cannot compile the bound {bound} of {variable.name()}. "
                "Write it as a constraint, or give its value to a Parameter of its own."
            )


def _is_affine(bound: Any, context: str) -> bool:
    """In its parameters, or their logarithms under "dgp". DPP asks that of an equation's sides."""
    return not bound.parameters() or (bound == bound).is_dpp(context)
