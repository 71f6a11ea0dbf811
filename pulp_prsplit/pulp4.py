"""A problem of PuLP 4, read from its Rust core, since wrapping each term takes twice as long."""

import math
from array import array
from typing import Any

import numpy as np
import pulp
from pulp._rustcore import Category, Sense
from pulp.apis.core import clocks

from pulp_prsplit.model import Model

STATUSES = {
    "optimal": pulp.LpSolveStatus.Optimal,
    "infeasible": pulp.LpSolveStatus.Infeasible,
    "unbounded": pulp.LpSolveStatus.Unbounded,
    "infeasible_or_unbounded": pulp.LpSolveStatus.Undefined,
    "time_limit": pulp.LpSolveStatus.TimeLimit,
    "iteration_limit": pulp.LpSolveStatus.IterationLimit,
    "interrupted": pulp.LpSolveStatus.Interrupted,
    "stalled": pulp.LpSolveStatus.NotSolved,
    "numerical_error": pulp.LpSolveStatus.NumericalError,
}
SENSES = {
    int(Sense.LessEqual): pulp.LpConstraintLE,
    int(Sense.Equal): pulp.LpConstraintEQ,
    int(Sense.GreaterEqual): pulp.LpConstraintGE,
}


class Pulp4Model(Model):
    def __init__(self, lp: Any) -> None:
        self._start = clocks()
        self.lp, self.has_sos, core = lp, lp.has_sos(), lp._model
        self._rows = core.list_constraints()
        self.row_names = [row.name for row in self._rows]
        self.senses = [SENSES[int(row.sense)] for row in self._rows]
        self.sides = [row.rhs for row in self._rows]
        objective = core.get_objective()  # PuLP has put one in if there was none
        self.offset = objective.constant

        counts, ids, coefficients = [], array("q"), array("d")
        for row in self._rows:
            counts.append(len(terms := row.items()))
            for variable, coefficient in terms:
                ids.append(variable.id())
                coefficients.append(coefficient)
        counts.append(objective.num_terms())
        ids.fromlist([variable.id() for variable in objective.keys()])  # noqa: SIM118 (no dict)
        coefficients.fromlist(objective.values())
        self.counts, self.coefficients = counts, np.asarray(coefficients)
        # As with PuLP's own solvers, a variable that is in no term is left out.
        used = np.bincount(ids) > 0
        self.columns = (np.cumsum(used) - 1)[ids]
        self._variables = core.list_variables_by_ids(np.flatnonzero(used).tolist())
        self.column_names = [v.name for v in self._variables]
        if len(set(self.column_names)) < len(self.column_names):
            lp.checkDuplicateVars()  # raises, as PuLP 4 expects of every solver
        self.lower = [v.lb for v in self._variables]
        self.upper = [v.ub for v in self._variables]
        suspects = self._variables if lp.isMIP() else []
        self.integers = [v.name for v in suspects if v.category != Category.Continuous]

    def point(self) -> tuple[list[float | None], list[float | None]]:
        return [v.value for v in self._variables], [row.pi for row in self._rows]

    def assign(self, values: list, costs: list, prices: list, slacks: list) -> None:
        for variable, value, cost in zip(self._variables, values, costs, strict=True):
            variable.set_value(value)
            variable.set_dj(cost)
        for row, price, slack in zip(self._rows, prices, slacks, strict=True):
            row.set_pi(price)
            row.set_slack(slack)

    def clear(self) -> None:
        """PuLP 4 cannot set these back to None, so those that were set become NaN."""
        for variable in self._variables:
            if variable.value is not None:
                variable.set_value(math.nan)
                variable.set_dj(math.nan)
        for row in self._rows:
            if row.pi is not None:
                row.set_pi(math.nan)
                row.set_slack(math.nan)

    def report(self, solver: Any, status: str) -> Any:
        """Not through `solver.buildStats`, which wraps every variable just to count them."""
        # To PuLP a solution is feasible, which the point at a limit need not be.
        has_solution = status == "optimal"
        wall, processor = clocks()
        return pulp.LpSolveStats(
            solver=solver.name,
            status=STATUSES[status],
            has_solution=has_solution,
            time=wall - self._start[0],
            cpu_time=processor - self._start[1],
            objective=self.lp.objective.value() if has_solution else None,
            num_variables=self.lp._model.num_variables,
            num_constraints=len(self._rows),
            is_mip=bool(self.lp.isMIP()),
            solver_options=solver.toDict(),
        )
