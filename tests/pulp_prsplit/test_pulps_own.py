"""The tests that PuLP ships for every solver, at default settings."""

import pulp
import pytest

from pulp_prsplit import PRSPLIT
from pulp_prsplit.supported import IS_PULP_3

if IS_PULP_3:
    from pulp.tests import test_pulp as upstream
else:
    from pulp.tests import solver_common as upstream

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")

WITH_INTEGERS = """
    feasibility_only fixed_value initial_value integer_infeasible integer_infeasible_2 mip
    mip_floats_objective
"""
WITH_INTEGERS += (
    "export_dict_MIP"
    if IS_PULP_3
    else "decimal_815 stats_objective_sense_max stats_objective_sense_min"
)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # they write files


class TestPRSPLIT(upstream.BaseSolverTest.PuLPTest):
    solveInst = PRSPLIT


def refused(test):
    def run(self):
        with pytest.raises(pulp.PulpSolverError, match="is integer"):
            test(self)

    return run


for name in (f"test_{name}" for name in WITH_INTEGERS.split()):
    setattr(TestPRSPLIT, name, refused(getattr(TestPRSPLIT, name)))

if not IS_PULP_3:  # which runs these only for solvers that ask
    TestPRSPLIT.pulp_test_overrides = {
        "test_dual_variables_reduced_costs": upstream.PulpTestConfig(skip=False),
        "test_logPath": upstream.PulpTestConfig(skip=False, check_log_path=True),
        "test_sequential_solve": upstream.PulpTestConfig(skip=False),
    }
