"""What `Problem` accepts, and what it says about the rest."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import prsplit
from prsplit import Problem

DENSE = np.array([[1, 0, 2], [0, 3, 4]])
GOOD = {"c": [1, 2, 3], "A": DENSE, "row_lower": [1, 2], "row_upper": 9}
NAMES = {"row_names": ["wood", "time"], "column_names": ["a", "b", "c"]}
FORMATS = ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")


@pytest.mark.parametrize(
    "A",
    [
        DENSE.tolist(),
        DENSE.astype(np.float32),
        np.asfortranarray(DENSE),
        *(getattr(sp, f"{f}_{kind}")(DENSE) for f in FORMATS for kind in ("array", "matrix")),
        sp.csr_array(([2, 1, 1, 3, 3, 0], [2, 0, 2, 1, 2, 0], [0, 2, 6]), shape=(2, 3)),
        sp.coo_array(([1, 2, 3, 5, -1], ([0, 0, 1, 1, 1], [0, 2, 1, 2, 2])), shape=(2, 3)),
    ],
)
def test_every_kind_of_matrix_becomes_the_same(A):
    found = Problem(**GOOD | {"A": A}).A
    assert found.data.tolist() == [1, 2, 3, 4]
    assert found.indices.tolist() == [0, 2, 1, 2]


@pytest.mark.parametrize("form", ["coo", "csr", "csc"])
def test_repeated_small_integers_do_not_overflow(form):
    data = np.array([100, 100], np.int8)
    where = (data, ([0, 0], [0, 0])) if form == "coo" else (data, [0, 0], [0, 2])
    assert Problem([1], getattr(sp, f"{form}_array")(where, shape=(1, 1))).A[0, 0] == 200


def test_the_callers_arrays_are_neither_changed_nor_shared():
    A = sp.csr_array(([2.0, 1.0], [1, 0], [0, 2]), shape=(1, 2))
    c, upper = np.ones(2), np.array([1e30, 5.0])
    problem = Problem(c, A, 1, 2, upper=upper)
    prsplit.solve(problem)
    assert (A.indices.tolist(), upper[0]) == ([1, 0], 1e30)
    c[0] = A.data[0] = 7
    assert (problem.c[0], problem.A[0, 1]) == (1, 2)


@pytest.mark.parametrize(
    "through", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_it_is_immutable(through):
    problem = through(Problem(**GOOD, **NAMES, maximize=True, offset=3))
    assert (problem.row_names, problem.maximize, problem.offset) == (("wood", "time"), True, 3)
    with pytest.raises(AttributeError):
        problem.offset = 1
    for array in (problem.c, problem.A.data, problem.lower, problem.row_upper):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_huge_bounds_are_infinite():
    problem = Problem([1, 1], lower=[-1e20, -9e19], upper=1e30)
    assert problem.lower.tolist() == [-np.inf, -9e19]
    assert problem.upper.tolist() == [np.inf, np.inf]


def test_from_blocks_is_the_papers_form():
    problem = Problem.from_blocks([1, 1], [[1, 2]], [3], sp.csr_array([[4, 5]]), [6], 0, 7)
    assert problem.A.toarray().tolist() == [[1, 2], [4, 5]]
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([3, 6], [3, np.inf])
    assert Problem.from_blocks([1, 1], None, None, [[4, 5]], [6]).A.shape == (1, 2)
    with pytest.raises(prsplit.Error, match="A1 was given without b1"):
        Problem.from_blocks([1, 1], [[1, 2]])


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"c": [1, np.nan, 3]}, r"c\[1\] \(column 'b'\) is NaN"),
        ({"c": [1, 2, -np.inf]}, r"c\[2\] \(column 'c'\) is -inf"),
        ({"A": [[1, 0, 2], [0, np.inf, 4]]}, r"A\[1, 1\] \(row 'time', column 'b'\) is inf"),
        ({"row_lower": [0, None]}, r"row_lower\[1\] \(row 'time'\) is NaN"),
        ({"upper": [1, 2]}, r"upper has shape \(2,\), but A has 3 columns"),
        ({"row_upper": [1, 2, 3]}, r"row_upper has shape \(3,\), but A has 2 rows"),
        ({"A": [1, 2, 3]}, "A must have two dimensions"),
        ({"A": [[1, 2, 3], [4]]}, "A must be an array of real numbers"),
        ({"A": sp.csr_array(DENSE * 1j)}, "A must hold real numbers"),
        ({"c": ["1", "2", "3"]}, "c must be an array of real numbers"),
        ({"c": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "c has masked entries"),
        ({"offset": np.nan}, "offset must be one finite number"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"row_names": ["one"]}, "row_names has 1 entries, but 2 are needed"),
        ({"column_names": "abc"}, "column_names must be a sequence of strings"),
    ],
)
def test_bad_data_is_named(change, says):
    with pytest.raises(prsplit.Error, match=says) as caught:
        Problem(**GOOD | NAMES | change)
    assert isinstance(caught.value, ValueError)


HESSIAN = np.array([[2.0, 1, 0], [1, 2, 0], [0, 0, 0]])


@pytest.mark.parametrize(
    "through",
    [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p)), dataclasses.replace],
)
@pytest.mark.parametrize("form", [np.ndarray.tolist, sp.coo_matrix])
def test_q_is_kept_and_immutable(through, form):
    problem = through(Problem(**GOOD, Q=form(HESSIAN)))
    np.testing.assert_array_equal(problem.Q.toarray(), HESSIAN)
    assert "4 in Q" in repr(problem)
    with pytest.raises(ValueError, match="read-only"):
        problem.Q.data[0] = 1


def test_a_zero_q_is_an_lp():
    assert Problem(**GOOD).Q is None
    assert Problem(**GOOD, Q=0 * sp.csr_array(HESSIAN)).Q is None


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_asymmetry_by_round_off_is_averaged(scale):
    Q = np.array([[1, 0.3, 1e-17], [0.1 + 0.2, 1, 0], [0, 0, 1]]) * scale
    found = Problem(**GOOD, Q=Q).Q.toarray()
    np.testing.assert_array_equal(found, found.T)
    np.testing.assert_allclose(found, Q, atol=1e-16 * scale)


@pytest.mark.parametrize(
    ("Q", "says"),
    [
        (np.eye(2), r"Q has shape \(2, 2\), but must be 3 by 3"),
        ([1, 2, 3], "Q must have two dimensions"),
        (np.triu(HESSIAN), "one triangle only, as its lower one is empty"),
        (sp.tril(HESSIAN * 1e-30), "one triangle only, as its upper one is empty"),
        (np.diag([1, np.nan, 1]), r"Q\[1, 1\] \(column 'b', column 'b'\) is NaN"),
        ([[2, 1, 0], [1.001, 2, 0], [0, 0, 1e9]], r"symmetric: Q\[0, 1\].* is 1, but .* is 1.001"),
        (HESSIAN * 1j, "Q must be an array of real numbers"),
    ],
)
def test_a_bad_q_is_named(Q, says):
    with pytest.raises(prsplit.Error, match=says):
        Problem(**GOOD | NAMES, Q=Q)


def test_an_update_takes_new_matrices_and_shares_unchanged_ones():
    solver = prsplit.Solver(Problem(**GOOD))
    assert solver.solve().objective == pytest.approx(1.5)
    solver.update(A=[[0, 1, 0], [2, 0, 0]])
    assert solver.solve().objective == pytest.approx(3)
    solver.update(Q=HESSIAN)
    before = solver.problem
    solver.update(Q=HESSIAN.tolist(), A=before.A.toarray())
    assert solver.problem.A is before.A and solver.problem.Q is before.Q
    solver.update(Q=np.zeros((3, 3)))
    assert solver.problem.Q is None


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"A": np.eye(3)}, r"must keep the shape \(2, 3\)"),
        ({"A": DENSE * np.nan}, r"A\[0, 0\] .* is NaN"),
        ({"A": 2 * DENSE, "Q": np.triu(HESSIAN)}, "one triangle"),
        ({"A": 2 * DENSE, "Q": HESSIAN, "c": [1, 2]}, "c has shape"),
    ],
)
def test_a_bad_matrix_changes_nothing(change, says):
    solver = prsplit.Solver(before := Problem(**GOOD))
    with pytest.raises(prsplit.Error, match=says):
        solver.update(**change)
    assert solver.problem is before
    assert before.Q is None and before.A[0, 0] == 1


def test_crossover_is_refused_with_q():
    with pytest.raises(prsplit.Error, match=r"crossover is for linear programs.*quadratic"):
        prsplit.solve(Problem(**GOOD, Q=HESSIAN), crossover=True)
