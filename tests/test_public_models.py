"""Public models, with bounds on iteration counts in place of timings."""

import csv

import pytest

import prsplit
from tests.shared import SHARED, needs_shared
from tests.verifier import assert_infeasible, assert_optimal

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::UserWarning")]


def read(folder, name):
    return prsplit.read(SHARED / "data" / folder / f"{name}.mps.gz", relax=True)


def reference(folder, name):
    with (SHARED / "data" / "reference.tsv").open() as file:
        rows = {(row["set"], row["name"]): row for row in csv.DictReader(file, delimiter="\t")}
    return float(rows[folder, name]["objective"])


# Round-off changes the counts from one processor to the next, so each is about thrice the usual.
@pytest.mark.parametrize(
    ("folder", "name", "tol", "most"),
    [
        ("netlib", "afiro", 1e-8, 1_500),
        ("netlib", "25fv47", 1e-8, 5_000),
        ("netlib", "bnl1", 1e-8, 3_000),
        ("netlib", "d2q06c", 1e-8, 10_000),
        ("netlib", "ganges", 1e-8, 3_000),
        ("netlib", "modszk1", 1e-8, 3_000),
        ("netlib", "perold", 1e-8, 3_000),
        ("netlib", "sierra", 1e-8, 3_000),
        ("netlib", "stocfor2", 1e-8, 3_000),
        # Its objective is 0.13% off where the residuals first pass.
        ("netlib", "greenbea", 1e-5, 50_000),
        ("netlib", "greenbea", 1e-6, 50_000),
        ("large", "cre-b", 1e-6, 10_000),
        ("large", "qap15", 1e-6, 30_000),
        ("large", "rail507", 1e-6, 10_000),
    ],
)
def test_optimal_within_so_many_iterations(folder, name, tol, most):
    problem = read(folder, name)
    result = prsplit.solve(problem, tol=tol, iteration_limit=most, device="cpu")
    assert_optimal(problem, result, tol)
    assert result.objective == pytest.approx(reference(folder, name), rel=100 * tol)


@pytest.mark.parametrize(
    "name", ["bgdbg1", "cplex1", "galenet", "greenbea", "klein1", "klein2", "pang", "qual", "vol1"]
)
def test_infeasible_with_a_ray(name):
    problem = read("infeasible", name)
    assert_infeasible(problem, prsplit.solve(problem, iteration_limit=200_000))
