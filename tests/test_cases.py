"""Every tiny trap in tests/cases gives its expected answer."""

import json
from pathlib import Path

import pytest

import prsplit
from tests.verifier import assert_infeasible, assert_optimal, assert_unbounded

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())

# Where expected.json accepts two answers and ours is the second.
SECOND_ANSWER = {"l_constant_on_left.lp", "e_quadobj.mps"}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_every_file_has_an_expected_answer():
    assert {path.name for path in CASES.iterdir()} == {*EXPECTED, "expected.json"}


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("name", EXPECTED)
def test_case(name, presolve):
    expected = EXPECTED[name]["also"][0] if name in SECOND_ANSWER else EXPECTED[name]
    relax = expected.get("relax_integrality", False)
    if expected["status"] == "error":
        with pytest.raises(prsplit.Error, match=expected["cause"]):
            prsplit.read(CASES / name, relax=relax)
        return

    problem = prsplit.read(CASES / name, relax=relax)
    result = prsplit.solve(problem, presolve=presolve, iteration_limit=100_000)
    if expected["status"] == "infeasible":
        assert_infeasible(problem, result)
    elif expected["status"] == "unbounded":
        assert_unbounded(problem, result)
    else:
        assert_optimal(problem, result)
        assert result.objective == pytest.approx(expected["objective"], rel=1e-6, abs=1e-7)
    for key, found in (
        ("x", result.values),
        ("row_duals", result.duals),
        ("reduced_costs", result.reduced_costs),
    ):
        for line, value in expected.get(key, {}).items():
            assert found[line] == pytest.approx(value, rel=1e-5, abs=0 if value else 1e-6)
