"""What prsplit does not solve, found also where CVXPY's own check does not look."""

from collections.abc import Iterable, Iterator
from typing import Any

from cvxpy.constraints import Equality, FiniteSet, Inequality, NonNeg, NonPos, Zero
from cvxpy.constraints.constraint import Constraint
from cvxpy.error import SolverError
from cvxpy.expressions.expression import Expression

REFUSAL = "The solver PRSPLIT cannot solve this problem: "
INTEGER = REFUSAL + "it is mixed-integer, and prsplit takes only continuous variables."
NONLINEAR = REFUSAL + (
    "it has quadratic constraints or other nonlinear terms, and prsplit takes only linear "
    "constraints with a linear or convex quadratic objective."
)

CONES = {
    "SOC": "second-order",
    "PSD": "semidefinite",
    "SvecPSD": "semidefinite",
    "ExpCone": "exponential",
    "PowCone3D": "power",
    "PowConeND": "power",
}


def check_as_written(form: Any) -> None:
    """Refuse what CVXPY would lose, or fail on without a word, while it compiles `form`."""
    problem = form._problem
    # CVXPY converts only the kinds that it saw at the top level, and silently drops the others.
    kept = {Zero, NonNeg} | ({NonPos} & form.cones())
    constraints = (c for c in _constraints(problem) if not isinstance(c, Equality | Inequality))
    _refuse({type(c) for c in constraints} - kept)
    if not form._gp:  # there, bounds are compiled only after taking logarithms
        for variable in problem.variables():
            _check_bounds(variable)


def check_as_compiled(program: Any) -> None:
    """Refuse the integers and cones that CVXPY's reductions add, as for a complex `abs`."""
    if program.is_mixed_integer():
        raise SolverError(INTEGER)
    _refuse({type(c) for c in program.constraints} - {Zero, NonNeg})


def _constraints(problem: Any) -> Iterator[Constraint]:
    """Those inside `indicator` and `partial_optimize` too."""
    seen, waiting = set(), [problem]
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            if isinstance(node, Constraint):
                yield node
            waiting += node if isinstance(node, list | tuple) else node.args


def _refuse(kinds: Iterable[type]) -> None:
    for kind in sorted(kinds, key=lambda kind: kind.__name__):
        name = kind.__name__
        if kind is FiniteSet:
            raise SolverError(f"{INTEGER} A FiniteSet needs integers.")
        if name in CONES:
            raise SolverError(
                f"{NONLINEAR} It needs the {CONES[name]} cone ({name}). A cone can come from the "
                "magnitude of a complex number, a constraint inside an indicator, or "
                "use_quad_obj=False."
            )
        raise SolverError(
            f"{REFUSAL}it has a {name} constraint that CVXPY would leave out. "
            "prsplit takes linear constraints, written with ==, <= or >=."
        )


def _check_bounds(variable: Any) -> None:
    for bound in variable.bounds or ():
        if isinstance(bound, Expression) and not _compiles(bound):
            raise SolverError(
                f"{REFUSAL}CVXPY cannot compile the bound {bound} of {variable.name()}. "
                "Write it as a constraint, or give its value to a Parameter of its own."
            )


def _compiles(bound: Expression) -> bool:
    # A product of parameters that are not all scalars can abort the process in CVXPY's C++ code.
    if not bound.is_dpp() and any(parameter.size > 1 for parameter in bound.parameters()):
        return False
    try:
        _ = bound.canonical_form
    except NotImplementedError:  # a function of a parameter, such as exp(p)
        return False
    return True
