"""From a Pyomo model to a prsplit problem, with the components behind its rows and columns."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from pyomo.common.errors import (
    InfeasibleConstraintException,
    InvalidConstraintError,
    InvalidExpressionError,
)
from pyomo.common.numeric_types import native_numeric_types
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base import Constraint, Objective, SOSConstraint, Var, maximize
from pyomo.core.base.block import BlockData
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.plugins import standard_form

import prsplit
from _prsplit_plugins.names import with_names
from pyomo_prsplit.quadratic import Terms, quadratic_terms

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

    def with_names(self, message: str) -> str:
        """Where a message of prsplit's says 'row 3', say which constraint that is."""
        if self.problem.row_names is not None:
            return message
        rows, columns = self.constraints, self.variables
        return with_names(message, lambda i: rows[i].name, lambda j: columns[j].name)


def translate(model: Any, named: bool) -> Translation:
    _require_concrete(model)
    objective = _only_objective(model)
    form, (variables, c, offset, Q) = _compile_with_objective(model, objective)
    constraints, A, sides = _rows(form)
    if crossed := _dropped_with_crossed_bounds(model, variables):
        variables, c = variables + crossed, np.append(c, np.zeros(len(crossed)))
        if Q is not None:
            Q.resize(c.size, c.size)
    if (in_no_row := len(variables) - A.shape[1]) > 0:
        A = sp.hstack([A, sp.csr_array((A.shape[0], in_no_row))])
    lower, upper = _bounds(variables)
    if rest := _left_out(model, constraints):
        constraints += rest
        A = sp.vstack([A.tocsr(), sp.csr_array((len(rest), len(variables)))])
        sides = np.hstack([sides, _sides_of_empty_rows(rest)])

    def problem(named: bool) -> prsplit.Problem:
        return prsplit.Problem(
            c=c,
            A=A,
            row_lower=sides[0],
            row_upper=sides[1],
            lower=lower,
            upper=upper,
            offset=offset,
            maximize=objective is not None and objective.sense == maximize,
            row_names=map(attrgetter("name"), constraints) if named else None,
            column_names=map(attrgetter("name"), variables) if named else None,
            Q=Q,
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
        raise IncompatibleModelError(
            f"prsplit takes only linear constraints, but {sos.name} is an SOS"
        )


def _only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives)
        raise IncompatibleModelError(f"prsplit takes one active objective, but found: {names}")
    return objectives[0] if objectives else None


def _compile_with_objective(model: Any, objective: Any) -> tuple[Any, Terms]:
    try:
        form = _compile(model)
    except InvalidExpressionError:  # the objective is not linear
        with _deactivated([objective]):
            form = _compile(model)
        return form, quadratic_terms(objective, form.columns)
    if objective is None:
        return form, Terms(form.columns, np.zeros(len(form.columns)), 0.0)
    return form, Terms(form.columns, form.c.toarray()[0], float(form.c_offset[0]))


def _compile(model: Any) -> Any:
    try:
        return _standard_form(model)
    except InfeasibleConstraintException:
        pass
    # The compiler gives up on a constant constraint that fails, if only by round-off.
    visitor = LinearRepnVisitor({})
    active = model.component_data_objects(Constraint, active=True)
    constant = [c for c in active if _is_constant(visitor.walk_expression(c.body))]
    with _deactivated(constant):
        return _standard_form(model)


@contextmanager
def _deactivated(components: list[Any]) -> Iterator[None]:
    try:
        for component in components:
            component.deactivate()
        yield
    finally:
        for component in components:
            component.activate()


def _standard_form(model: Any) -> Any:
    try:
        return standard_form.LinearStandardFormCompiler().write(model, set_sense=None, **MIXED_FORM)
    except InvalidConstraintError as error:
        refusal = "prsplit takes only linear constraints, and no quadratic ones"
        raise IncompatibleModelError(f"{refusal}. {error}") from None


def _is_constant(expression: Any) -> bool:
    return not expression.linear and expression.nonlinear is None


def _rows(form: Any) -> tuple[list[Any], Any, Vector]:
    """The constraints, their matrix and their two sides, with each range as one row again."""
    m = len(form.rows)
    constraints = [row[0] for row in form.rows]
    kinds = np.array(array("b", [row[1] for row in form.rows]))  # -1 is >=, 0 is ==, 1 is <=
    rhs = np.fromiter(form.rhs, np.float64, m)
    sides = np.array([np.where(kinds <= 0, rhs, -np.inf), np.where(kinds >= 0, rhs, np.inf)])
    # A range comes as its upper side, followed by its lower side.
    ids = np.fromiter(map(id, constraints), np.uintp, m)
    second = np.flatnonzero(ids[1:] == ids[:-1]) + 1
    if not second.size:
        return constraints, form.A, sides
    sides[0, second - 1] = sides[0, second]
    kept = np.delete(np.arange(m), second)
    return [constraints[i] for i in kept.tolist()], form.A.tocsr()[kept], sides[:, kept]


def _left_out(model: Any, compiled: list[Any]) -> list[Any]:
    """The compiler drops constraints that have no variable or no side."""
    if len(compiled) == sum(map(len, model.component_objects(Constraint, active=True))):
        return []
    present = set(compiled)
    return [c for c in model.component_data_objects(Constraint, active=True) if c not in present]


def _dropped_with_crossed_bounds(model: Any, compiled: list[Any]) -> list[Any]:
    """The compiler drops variables without a nonzero coefficient, which may still have no value."""
    if len(compiled) == sum(map(len, model.component_objects(Var))):
        return []
    present = set(map(id, compiled))
    dropped = (v for v in model.component_data_objects(Var, active=True) if id(v) not in present)
    return [v for v in dropped if not v.fixed and _lb(v) > _ub(v)]


def _sides_of_empty_rows(constraints: list[Any]) -> Vector:
    visitor = LinearRepnVisitor({})
    level = np.array([float(visitor.walk_expression(c.body).constant) for c in constraints])
    sides = np.array([(_lb(c), _ub(c)) for c in constraints]).T - level
    sides[np.abs(sides) <= ROUND_OFF * (1 + np.abs(level))] = 0.0
    return sides


def _bounds(variables: list[Any]) -> tuple[Vector, Vector]:
    """Each variable's `bounds`. Asking for them one by one is several times slower."""
    n, plain, inf = len(variables), native_numeric_types, np.inf
    ids = np.fromiter([id(v._domain) for v in variables], np.uintp, n)
    _, first, which = np.unique(ids, return_index=True, return_inverse=True)
    domains = np.array([_domain_bounds(variables[j]) for j in first]).reshape(-1, 2)
    lower = [b if type(b := v._lb) in plain else -inf if b is None else _lb(v) for v in variables]
    upper = [b if type(b := v._ub) in plain else inf if b is None else _ub(v) for v in variables]
    return (
        np.maximum(np.fromiter(lower, np.float64, n), domains[which, 0]),
        np.minimum(np.fromiter(upper, np.float64, n), domains[which, 1]),
    )


def _lb(component: Any) -> float:
    return -np.inf if (bound := component.lb) is None else bound


def _ub(component: Any) -> float:
    return np.inf if (bound := component.ub) is None else bound


def _domain_bounds(variable: Any) -> tuple[float, float]:
    if not variable.is_continuous():  # the compiler drops integrality without a word
        raise IncompatibleModelError(
            f"prsplit takes only continuous variables, but {variable.name} is in "
            f"{variable.domain}. Fix the integer variables, or relax them with "
            "TransformationFactory('core.relax_integer_vars')."
        )
    lower, upper = variable.domain.bounds()
    return -np.inf if lower is None else lower, np.inf if upper is None else upper
