"""Whole files: the project's cases, what other programs write, and public models."""

import csv
import json

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import prsplit
from tests.io.models import CASES, SAMPLES, read_file
from tests.shared import SHARED, needs_shared

EXPECTED = json.loads((CASES / "expected.json").read_text())


def oracle(problem):
    """The status and the objective, by SciPy's copy of HiGHS."""
    sign = -1 if problem.maximize else 1
    if not problem.c.size:
        return "optimal", problem.offset
    rows = LinearConstraint(problem.A, problem.row_lower, problem.row_upper)
    bounds = Bounds(problem.lower, problem.upper)
    found = milp(sign * problem.c, constraints=rows, bounds=bounds)
    if found.success:
        return "optimal", pytest.approx(sign * found.fun + problem.offset, rel=1e-7)
    feasible = milp(np.zeros_like(problem.c), constraints=rows, bounds=bounds).success
    return "unbounded" if feasible else "infeasible", None


@pytest.mark.parametrize("name", EXPECTED)
def test_cases(name):
    case = EXPECTED[name]
    if name == "l_constant_on_left.lp":  # the constant is moved to the right
        case = case["also"][0]
    if name == "e_quadobj.mps":  # which the oracle cannot solve
        assert prsplit.read(CASES / name).Q.toarray().tolist() == [[2]]
        return
    if case["status"] == "error":
        with pytest.raises(prsplit.Error, match=rf"{name}, line \d+: .*{case['cause']}"):
            prsplit.read(CASES / name)
        return
    relax = case.get("relax_integrality", False)
    problem, doubts = read_file(CASES / name, relax)
    assert oracle(problem) == (case["status"], case["objective"])
    assert set(case.get("x", ())) <= set(problem.column_names)
    assert bool(doubts) == (
        relax or name in ("m_negative_upper_bound.mps", "m_bound_only_column.mps")
    )


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_what_other_programs_write(path):
    """One model of ours, as written by Pyomo 6.10, PuLP 3.3, HiGHS 1.16 and GLPK 5.0.

    max 3 a + 2 g - f + n + k + b + 10  s.t.  1 <= a + g <= 6,  f - a / 2 = -3,  2 k + b <= 7,
    with a and g in [0, 4], f free, n <= -1, k integer in [0, 9] and b binary.
    """
    problem, doubts = read_file(path, relax=True)
    assert any("integrality was dropped" in doubt for doubt in doubts)
    if path.name in ("glpk_fixed.mps", "glpk_free.mps"):  # GLPK does not write the sense
        problem = prsplit.Problem(**vars(problem) | {"maximize": True})
    has_constant = path.stem in ("pyomo", "highs")
    assert oracle(problem) == ("optimal", 30 if has_constant else 20)


@needs_shared
@pytest.mark.parametrize("name", ["afiro", "forplan", "boeing1", "e226", "blend", "gfrd-pnc"])
def test_public_models(name):
    """Between them: blanks in names, RANGES, an objective constant and missing set names."""
    with open(SHARED / "data/reference.tsv") as file:
        known = next(row for row in csv.DictReader(file, delimiter="\t") if row["name"] == name)
    problem, doubts = read_file(SHARED / f"data/netlib/{name}.mps.gz")
    sizes = tuple(int(known[key]) for key in ("rows", "columns", "nonzeros"))
    assert (*problem.A.shape, problem.A.nnz) == sizes
    assert oracle(problem) == ("optimal", float(known["objective"]))
    assert not doubts
