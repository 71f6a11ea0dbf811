"""From a Pyomo model to a prsplit problem, with the components behind its rows and columns."""

from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from pyomo.common.errors import (
    InfeasibleConstraintException,
    InvalidConstraintError,
    InvalidExpressionError,
)
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base import Constraint, SOSConstraint, maximize
from pyomo.core.base.block import BlockData
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.plugins import standard_form

import prsplit

Vector = NDArray[np.float64]

# With x and y fixed at 0.1 and 0.2, x + y == 0.3 holds. Far above the round-off of a long sum,
# and below the default tolerance.
ROUND_OFF = 1e-9

MIXED_FORM: dict[str, Any] = (
    {"format": standard_form.StandardFormFormat.MIXED_STANDARD_FORM}
    if hasattr(standard_form, "StandardFormFormat")
    else {"mixed_form": True}  # before Pyomo 6.11
)


@dataclass(frozen=True)
class Translation:
    """A row for each active constraint, and a column for each unfixed variable in use."""

    problem: prsplit.Problem
    constraints: list[Any]
    variables: list[Any]
    objective: Any  # None if the model has none


def translate(model: Any, named: bool) -> Translation:
    _require_concrete(model)
    active = list(model.component_data_objects(Constraint, active=True))
    form = _compile(model, active)
    if len(form.objectives) > 1:
        names = ", ".join(objective.name for objective in form.objectives)
        raise IncompatibleModelError(f"prsplit takes one active objective, but found: {names}")
    objective = form.objectives[0] if form.objectives else None
    variables = form.columns
    lower, upper = _bounds(variables)
    constraints, A, sides = _rows(form)
    if len(constraints) < len(active):
        # The compiler leaves out constraints that have no variable or no side.
        present = set(constraints)
        rest = [constraint for constraint in active if constraint not in present]
        constraints += rest
        A = sp.vstack([A.tocsr(), sp.csr_array((len(rest), len(variables)))])
        sides = np.hstack([sides, _sides_of_empty_rows(rest)])

    def problem(named: bool) -> prsplit.Problem:
        return prsplit.Problem(
            c=0.0 if objective is None else form.c.toarray()[0],
            A=A,
            row_lower=sides[0],
            row_upper=sides[1],
            lower=lower,
            upper=upper,
            offset=0.0 if objective is None else float(form.c_offset[0]),
            maximize=objective is not None and objective.sense == maximize,
            row_names=map(attrgetter("name"), constraints) if named else None,
            column_names=map(attrgetter("name"), variables) if named else None,
        )

    try:
        return Translation(problem(named), constraints, variables, objective)
    except prsplit.Error:
        pass  # Names are slow to make, but the error is of little use without them.
    return Translation(problem(named=True), constraints, variables, objective)


def _require_concrete(model: Any) -> None:
    if not isinstance(model, BlockData):
        kind = f"{type(model).__module__}.{type(model).__name__}"
        raise IncompatibleModelError(f"prsplit takes a ConcreteModel or a Block, not a {kind}")
    if not model.parent_component().is_constructed():
        raise IncompatibleModelError(f"model {model.name!r} is abstract: call create_instance()")
    for sos in model.component_data_objects(SOSConstraint, active=True):
        raise IncompatibleModelError(f"prsplit takes only linear models, but {sos.name} is an SOS")


def _compile(model: Any, active: list[Any]) -> Any:
    try:
        return _standard_form(model)
    except InfeasibleConstraintException:
        pass
    # The compiler gives up on a constant constraint that fails, if only by round-off.
    visitor = LinearRepnVisitor({})
    constant = [c for c in active if _is_constant(visitor.walk_expression(c.body))]
    try:
        for constraint in constant:
            constraint.deactivate()
        return _standard_form(model)
    finally:
        for constraint in constant:
            constraint.activate()


def _standard_form(model: Any) -> Any:
    try:
        return standard_form.LinearStandardFormCompiler().write(model, set_sense=None, **MIXED_FORM)
    except (InvalidConstraintError, InvalidExpressionError) as error:
        raise IncompatibleModelError(f"prsplit takes only linear models. {error}") from None


def _is_constant(expression: Any) -> bool:
    return not expression.linear and expression.nonlinear is None


def _rows(form: Any) -> tuple[list[Any], Any, Vector]:
    """The constraints, their matrix and their two sides, with each range as one row again."""
    m = len(form.rows)
    constraints = list(map(itemgetter(0), form.rows))
    kinds = np.fromiter(map(itemgetter(1), form.rows), np.int8, m)  # -1 is >=, 0 is ==, 1 is <=
    rhs = np.fromiter(map(float, form.rhs), np.float64, m)
    sides = np.array([np.where(kinds <= 0, rhs, -np.inf), np.where(kinds >= 0, rhs, np.inf)])
    # A range comes as its upper side, followed by its lower side.
    ids = np.fromiter(map(id, constraints), np.uintp, m)
    second = np.flatnonzero(ids[1:] == ids[:-1]) + 1
    if not second.size:
        return constraints, form.A, sides
    sides[0, second - 1] = sides[0, second]
    kept = np.delete(np.arange(m), second)
    return [constraints[i] for i in kept.tolist()], form.A.tocsr()[kept], sides[:, kept]


def _sides_of_empty_rows(constraints: list[Any]) -> Vector:
    visitor = LinearRepnVisitor({})
    level = np.array([float(visitor.walk_expression(c.body).constant) for c in constraints])
    sides = _pairs([(c.lb, c.ub) for c in constraints]) - level
    sides[np.abs(sides) <= ROUND_OFF * (1 + np.abs(level))] = 0.0
    return sides


def _bounds(variables: list[Any]) -> Vector:
    # The compiler drops integrality without a word. One variable stands for each domain.
    for variable in {id(v.domain): v for v in variables}.values():
        if not variable.is_continuous():
            raise IncompatibleModelError(
                f"prsplit takes only continuous variables, but {variable.name} is in "
                f"{variable.domain}. Fix the integer variables, or relax them with "
                "TransformationFactory('core.relax_integer_vars')."
            )
    return _pairs([v.bounds for v in variables])


def _pairs(bounds: list[tuple[float | None, float | None]]) -> Vector:
    lower = [-np.inf if bound is None else bound for bound, _ in bounds]
    upper = [np.inf if bound is None else bound for _, bound in bounds]
    return np.array([lower, upper], dtype=np.float64)
