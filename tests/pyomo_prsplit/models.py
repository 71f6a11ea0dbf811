"""Small Pyomo models with known answers."""

import numpy as np
import pyomo.environ as pyo
import pytest


def near(value):
    return pytest.approx(value, abs=1e-6)


def production(sense=pyo.maximize):
    """Optimal at x = 2, y = 6, w = 0, with a profit of 36 + 7."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4))
    m.y = pyo.Var(within=pyo.NonNegativeReals)
    m.w = pyo.Var(within=pyo.NonNegativeReals)
    profit = 3 * m.x + 5 * m.y - m.w + 7
    m.profit = pyo.Objective(expr=profit if sense == pyo.maximize else -profit, sense=sense)
    m.shop = pyo.Constraint(expr=(1, 2 * m.y + 1, 13))
    m.hours = pyo.Constraint(expr=3 * m.x + 2 * m.y + m.w == 18)
    m.least = pyo.Constraint(expr=m.x + m.y >= 5)
    m.most = pyo.Constraint(expr=m.x + m.y <= 10)
    m.wide = pyo.Constraint(expr=(-100, m.x - m.y, 1e20))
    for name in ("dual", "rc", "slack"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def infeasible():
    m = production()
    m.too_much = pyo.Constraint(expr=m.x + 2 * m.y >= 50)
    return m


def covering():
    """Big enough to need iterations, with a mutable Param in each of c, b, A and the bounds."""
    rng = np.random.default_rng(0)
    A, c, b = rng.uniform(size=(15, 30)), rng.uniform(1, 2, 30), rng.uniform(1, 2, 15)
    m = pyo.ConcreteModel()
    m.p = pyo.Param(["c", "b", "A", "upper"], initialize=1.0, mutable=True)
    m.x = pyo.Var(range(30), bounds=(0, 0.4 * m.p["upper"]))
    m.cost = pyo.Objective(expr=m.p["c"] * sum(c[j] * m.x[j] for j in m.x))
    m.cover = pyo.Constraint(
        range(15),
        rule=lambda m, i: m.p["A"] * sum(A[i, j] * m.x[j] for j in m.x) >= m.p["b"] * b[i],
    )
    return m
