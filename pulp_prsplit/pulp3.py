"""A problem of PuLP 3, which is made of Python objects."""

from itertools import chain
from typing import Any

import numpy as np
import pulp

from pulp_prsplit.model import Model

STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    "infeasible_or_unbounded": (pulp.LpStatusUndefined, pulp.LpSolutionNoSolutionFound),
}
# Left to itself, PuLP would pair "Not Solved" with "No Solution Exists".
OTHERWISE = (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)


class Pulp3Model(Model):
    def __init__(self, lp: Any) -> None:
        self.lp, self.has_sos = lp, bool(lp.sos1 or lp.sos2)
        by_name = lp._constraints if hasattr(lp, "_constraints") else lp.constraints
        self.row_names, self._rows = list(by_name), list(by_name.values())
        self.senses = [row.sense for row in self._rows]
        self.sides = [-row.constant for row in self._rows]
        objective = pulp.LpAffineExpression() if lp.objective is None else lp.objective
        self.offset = objective.constant

        sums = [*(row.expr for row in self._rows), objective]
        self.counts = list(map(len, sums))
        self.coefficients = np.fromiter(chain.from_iterable(s.values() for s in sums), float)
        # Not `lp.variables()`, nor a dict: both make Python calls for each term, and take as long
        # as all the rest. The problem's own list adds the variables that are in no term.
        self._variables, columns = _distinct([*chain.from_iterable(sums), *lp._variables])
        self.columns = columns[: self.coefficients.size]
        self.column_names = [v.name for v in self._variables]
        self.lower = [-np.inf if v.lowBound is None else v.lowBound for v in self._variables]
        self.upper = [np.inf if v.upBound is None else v.upBound for v in self._variables]
        self.integers = [
            v.name for v in self._variables if v.cat in (pulp.LpInteger, pulp.LpBinary)
        ]

    def point(self) -> tuple[list[float | None], list[float | None]]:
        return [v.varValue for v in self._variables], [row.pi for row in self._rows]

    def assign(self, values: list, costs: list, prices: list, slacks: list) -> None:
        for variable, value, cost in zip(self._variables, values, costs, strict=True):
            variable.varValue, variable.dj = value, cost
        for row, price, slack in zip(self._rows, prices, slacks, strict=True):
            row.pi, row.slack = price, slack

    def clear(self) -> None:
        columns, rows = [None] * len(self._variables), [None] * len(self._rows)
        self.assign(columns, columns, rows, rows)

    def report(self, solver: Any, status: str) -> int:
        self.lp.assignStatus(*STATUSES.get(status, OTHERWISE))
        return self.lp.status


def _distinct(objects: list[Any]) -> tuple[list[Any], np.ndarray]:
    """Each object once, and where each is in that list.

    They come in order of appearance, as that of their addresses would make solves unrepeatable.
    """
    addresses = np.fromiter(map(id, objects), np.uintp, len(objects))
    _, first, inverse = np.unique(addresses, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return [objects[i] for i in first[order].tolist()], np.argsort(order)[inverse]
