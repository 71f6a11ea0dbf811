"""Random small, badly scaled QPs, and the kinds that trap solvers, from `solve` to the verifier."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, note
from hypothesis import strategies as st
from numpy import inf

import prsplit
from prsplit import Problem
from prsplit.cli import main
from prsplit.data import ProblemData
from tests import verifier
from tests.presolve import oracle
from tests.presolve.models import curved
from tests.random_lps import cases

# Far more than a QP this small should need. It makes a stall a failure, and a repeatable one.
LIMIT = {"iteration_limit": 500_000}

each_route = pytest.mark.parametrize(
    "settings",
    [{}, {"presolve": False}, {"presolve": False, "factorization": False}],
    ids=["default", "no presolve", "matrix-free"],
)


def in_other_units(p, seed):
    """The problem with its rows, columns and objective scaled by powers of two, and the last."""
    rng = np.random.default_rng(seed)
    worst = rng.choice([0, 3, 6])
    r, s, (k,) = (2.0 ** rng.integers(-worst, worst + 1, size) for size in (*p.A.shape, 1))
    A, Q = r[:, None] * p.A.toarray() * s, k * s[:, None] * p.Q.toarray() * s
    sides = r * p.row_lower, r * p.row_upper, p.lower / s, p.upper / s
    return Problem(k * s * p.c, A, *sides, k * p.offset, p.maximize, Q=Q), k


@each_route
@given(case=cases(least_columns=1, crossed=False), seed=st.integers(0, 2**32))
def test_random(settings, case, seed):
    sign, qp = -1 if case.twin.maximize else 1, curved(ProblemData.of(case.twin), seed)
    problem, unit = in_other_units(replace(case.twin, Q=sign * qp.Q), seed)
    note(repr(vars(problem) | {"A": problem.A.toarray(), "Q": problem.Q.toarray()}))
    best = oracle.optimum(qp)
    result = prsplit.solve(problem, **settings, **LIMIT)
    if best is not None:
        verifier.assert_optimal(problem, result)
        objective = sign * unit * oracle.objective(qp, best.x)
        assert result.objective == pytest.approx(objective, rel=1e-5, abs=1e-5)
    elif oracle.dual_ray(qp) is not None:
        verifier.assert_infeasible(problem, result)
    else:
        verifier.assert_unbounded(problem, result)


def isotonic(unit):
    """The nearest rising sequence in a norm that is not diagonal."""
    Q = 2 * np.eye(4) + np.ones((4, 4))
    rises = np.diff(np.eye(4), axis=0)
    return Problem(-unit * Q @ [3, 1, 2, 6], rises, 0, lower=-inf, Q=unit * Q)


@each_route
@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e6, 1e12])
def test_a_tiny_or_huge_objective_has_the_same_point(settings, unit):
    result = prsplit.solve(isotonic(unit), **settings, **LIMIT)
    verifier.assert_optimal(isotonic(unit), result)
    assert result.x == pytest.approx([2, 2, 2, 6], abs=1e-3)


@each_route
@pytest.mark.parametrize("size", [1e-10, 1e10])
def test_a_tiny_or_huge_q_beside_plain_costs(settings, size):
    problem = Problem([1, 2], [[1, 1]], 1, 1, Q=size * np.array([[2, 1], [1, 2]]))
    result = prsplit.solve(problem, **settings, **LIMIT)
    verifier.assert_optimal(problem, result)
    assert result.x == pytest.approx([1, 0] if size < 1 else [0.5, 0.5], abs=1e-6)


@each_route
@pytest.mark.parametrize(
    ("Q", "far"),
    [
        (1e-9 * np.array([[2, -1], [-1, 2]]), 1e9),
        (np.array([[1, -1], [-1, 1]]) + 2**-20 * np.eye(2), 2**20),
    ],
)
def test_a_far_optimum_is_no_ray(settings, Q, far):
    problem = Problem([-1, -1], [[1, -2]], row_upper=1, Q=Q)
    result = prsplit.solve(problem, **settings, **LIMIT)
    verifier.assert_optimal(problem, result)
    assert result.objective == pytest.approx(-far, rel=1e-6)


@each_route
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_ray_in_the_null_space(settings, unit):
    F = np.array([[1, -2, 0], [0, 1, -3]])
    problem = Problem([1, 1, -10], [[1, 1, 1]], 1, Q=unit * F.T @ F)
    result = prsplit.solve(problem, **settings, **LIMIT)
    verifier.assert_unbounded(problem, result)
    assert result.primal_ray / result.primal_ray[2] == pytest.approx([6, 3, 1])


@each_route
def test_one_solver_follows_changing_patterns(settings):
    rng, (m, n) = np.random.default_rng(0), (6, 12)
    solver = prsplit.Solver(Problem(rng.normal(size=n), np.eye(m, n), -1, 1, -2, 2), **settings)
    for rank in (3, 12, 0, 1, 5, 5):
        F = sp.random_array((rank, n), density=0.3, rng=rng).toarray()
        for change in ({"Q": F.T @ F}, {"A": sp.random_array((m, n), density=0.4, rng=rng)}):
            solver.update(**change)
            verifier.assert_optimal(solver.problem, solver.solve(**LIMIT))
        assert solver.solve().iterations == 0


def test_a_slightly_indefinite_q_is_solved_with_a_warning_each_time():
    solver = prsplit.Solver(Problem([-1, 0], upper=2, Q=[[1, 1 + 1e-5], [1 + 1e-5, 1]]))
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="slightly indefinite"):
            result = solver.solve()
        assert result.status == "optimal" and "not quite convex" in result.message


def test_the_command_solves_saves_and_resumes(tmp_path, capfd):
    model, saved, other = (tmp_path / name for name in ("m.qps.gz", "s.csv", "other.lp"))
    prsplit.write(isotonic(1), model)
    prsplit.write(replace(isotonic(1), Q=np.eye(4)), other)
    assert main(["solve", str(model), "--output", str(saved)]) == 0
    assert "6 nonzeros in A and 16 in Q" in capfd.readouterr().out
    verifier.assert_optimal(isotonic(1), prsplit.read_solution(saved, prsplit.read(model)))
    assert main(["solve", str(model), "--warm-start", str(saved)]) == 0
    assert " 0 iterations" in capfd.readouterr().out
    assert main(["solve", str(other), "--warm-start", str(saved)]) == 2
    assert "from another model" in capfd.readouterr().err
