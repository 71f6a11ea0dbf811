"""Random small, badly scaled LPs agree with HiGHS, through the core and both plugins."""

from collections import Counter

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import event, given, note, settings

import cvxpy_prsplit  # noqa: F401 (registers the solver)
import prsplit
import pyomo_prsplit  # noqa: F401 (likewise)
from tests import verifier
from tests.random_lps import cases

# Far more than an LP this small should need. It makes a stall a failure, and a repeatable one.
LIMIT = {"iteration_limit": 500_000}

# A plugin's model has other norms than ours, as it splits ranged rows and drops the offset.
PLUGIN_TOL = 1e-6


def truth(case):
    note(repr(case))
    status, objective = case.truth()
    event(status)
    return status, None if objective is None else pytest.approx(objective, rel=1e-5, abs=1e-5)


def rows_are_not_crossed(case):
    return (case.problem.row_lower <= case.problem.row_upper).all()


def test_the_cases_cover_every_status_and_shape():
    seen = Counter()

    @settings(max_examples=200)
    @given(cases())
    def count(case):
        m, n = case.problem.A.shape
        seen[case.truth()[0], case.problem.maximize] += 1
        seen.update({"no rows": m == 0, "no columns": n == 0, "tall": m > n, "wide": m < n})

    count()
    assert len(seen) == 10
    assert min(seen.values()) >= 3, seen


@pytest.mark.parametrize("presolve", [True, False])
@given(case=cases())
def test_core(presolve, case):
    status, objective = truth(case)
    result = prsplit.solve(case.problem, presolve=presolve, **LIMIT)
    if status == "optimal":
        verifier.assert_optimal(case.problem, result)
        assert result.objective == objective
    elif status == "infeasible":
        verifier.assert_infeasible(case.problem, result)
    else:
        verifier.assert_unbounded(case.problem, result)


@given(cases(least_columns=1, crossed=False))  # CVXPY itself refuses the others
def test_cvxpy(case):
    p, (status, objective) = case.problem, truth(case)
    x = cp.Variable(p.c.size, bounds=[p.lower, p.upper])
    A, equal = p.A.toarray(), p.row_lower == p.row_upper
    above, below = np.isfinite(p.row_lower) & ~equal, np.isfinite(p.row_upper) & ~equal
    groups = [
        (rows, sign, constraint(rows))
        for rows, sign, constraint in [
            (equal, -1, lambda rows: A[rows] @ x == p.row_upper[rows]),
            (above, 1, lambda rows: A[rows] @ x >= p.row_lower[rows]),
            (below, -1, lambda rows: A[rows] @ x <= p.row_upper[rows]),
        ]
        if rows.any()
    ]
    goal = (cp.Maximize if p.maximize else cp.Minimize)(p.c @ x + p.offset)
    model = cp.Problem(goal, [constraint for *_, constraint in groups])
    model.solve(solver="PRSPLIT", **LIMIT)

    assert model.status == status
    if status == "unbounded":
        return
    y = np.zeros(len(A))
    for rows, sign, constraint in groups:
        y[rows] += sign * constraint.dual_value
    if status == "infeasible":
        assert verifier.infeasible_faults(p, y) == []
    else:
        assert model.value == objective
        y = -y if p.maximize else y
        z = verifier.best_z(p, x.value, y)  # CVXPY has no duals for a variable's own bounds
        assert verifier.optimal_faults(p, x.value, y, z, PLUGIN_TOL) == []


@given(cases(least_columns=1).filter(rows_are_not_crossed))  # Pyomo itself refuses the others
def test_pyomo(case):
    p, (status, objective) = case.problem, truth(case)
    (m, n), A = p.A.shape, p.A.toarray()
    model = pyo.ConcreteModel()
    # Pyomo leaves a variable that the model does not use at its initial value.
    start = np.clip(0, p.lower, p.upper).tolist()
    model.x = pyo.Var(range(n), bounds=lambda _, j: (p.lower[j], p.upper[j]))
    model.x.set_values(dict(enumerate(start)), skip_validation=True)

    def linear(coefficients):
        return pyo.quicksum(float(a) * model.x[j] for j, a in enumerate(coefficients))

    model.rows = pyo.Constraint(range(m))
    for i in np.flatnonzero(np.isfinite(p.row_lower) | np.isfinite(p.row_upper)).tolist():
        model.rows[i] = float(p.row_lower[i]), linear(A[i]), float(p.row_upper[i])
    sense = pyo.maximize if p.maximize else pyo.minimize
    model.goal = pyo.Objective(expr=linear(p.c) + p.offset, sense=sense)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    results = pyo.SolverFactory("prsplit").solve(model, options=LIMIT)

    assert str(results.solver.termination_condition) == status
    if status == "optimal":
        assert pyo.value(model.goal) == objective
        x = np.array([model.x[j].value for j in range(n)], float)
        y = np.array([model.dual[model.rows[i]] if i in model.rows else 0.0 for i in range(m)])
        z = np.array([model.rc.get(model.x[j], 0.0) for j in range(n)])
        assert verifier.optimal_faults(p, x, y, z, PLUGIN_TOL) == []
