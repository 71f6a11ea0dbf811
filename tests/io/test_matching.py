"""A `Result` that serves as a warm start is matched to the problem by name."""

import numpy as np

import prsplit
from prsplit import Problem


def model(columns=(0, 1, 2), rows=(0, 1), column_names="xyz"):
    columns, rows = list(columns), list(rows)
    return Problem(
        c=np.array([1.0, 2.0, 4.0])[columns],
        A=np.array([[1.0, 1.0, 1.0], [0.0, 1.0, 1.0]])[rows][:, columns],
        row_lower=np.array([7.0, 2.0])[rows],
        row_names=["ab"[i] for i in rows],
        column_names=[column_names[j] for j in columns],
    )


def test_the_same_names_in_another_order():
    first = prsplit.solve(model())
    second = prsplit.solve(model(columns=(2, 0, 1), rows=(1, 0)), warm_start=first)
    assert (second.status, second.iterations) == ("optimal", 0)
    assert second.values == first.values and second.duals == first.duals


def test_other_names_are_taken_in_their_order():
    first = prsplit.solve(model())
    second = prsplit.solve(model(column_names="zuv"), warm_start=first, iteration_limit=0)
    assert second.status == "optimal" and np.array_equal(second.x, first.x)
