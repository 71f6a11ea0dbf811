"""Whatever happens on the last rank, all ranks end, and in the same way."""

import numpy as np
import pytest

from prsplit.errors import Error, InputError
from tests import verifier
from tests.distributed.faults import BAD_INPUT, STAGES
from tests.distributed.models import MODELS
from tests.distributed.results import joined

on_several_ranks = pytest.mark.parametrize("ranks", [2, 4])


def assert_all_raised(errors, kind):
    *others, own = errors
    assert type(own) is kind and own.__notes__ == [f"This happened on rank {len(others)}."]
    for error in others:
        assert type(error) is Error and str(error) == f"rank {len(others)}: {kind.__name__}: oops"


def assert_all_stopped(results, status):
    result = joined(results)
    assert result.status == status
    verifier.assert_reported_truly(MODELS["scattered"](), result)


@on_several_ranks
@pytest.mark.parametrize(
    ("case", "status"),
    [
        ("time limit", "time_limit"),
        ("no time", "time_limit"),
        ("Ctrl-C", "interrupted"),
        ("callback interrupts", "interrupted"),
    ],
)
def test_one_rank_stops_all(outcomes, ranks, case, status):
    assert_all_stopped(outcomes(ranks, case), status)


@on_several_ranks
@pytest.mark.parametrize(
    ("case", "kind"), [("exception", OSError), ("callback raises", ValueError)]
)
def test_an_exception_reaches_all(outcomes, ranks, case, kind):
    assert_all_raised(outcomes(ranks, case), kind)


@pytest.mark.parametrize("stage", STAGES, ids=str)
def test_an_exception_at_any_stage(outcomes, stage):
    assert_all_raised(outcomes(3, f"exception {stage}"), ZeroDivisionError)


@pytest.mark.parametrize("stage", STAGES[:-2], ids=str)
def test_ctrl_c_at_any_stage(outcomes, stage):
    assert_all_stopped(outcomes(3, f"Ctrl-C {stage}"), "interrupted")


def test_an_exception_amid_large_messages(outcomes):
    assert_all_raised(outcomes(3, "large messages"), ZeroDivisionError)


def test_ctrl_c_does_not_wait_for_a_distant_check(outcomes):
    assert_all_stopped(outcomes(3, "long wait"), "interrupted")


def test_ranks_that_fall_out_of_step_say_so(outcomes):
    for error in outcomes(3, "out of step"):
        assert type(error) is Error and "out of step" in str(error)


@on_several_ranks
@pytest.mark.parametrize("case", BAD_INPUT)
def test_bad_input_is_named_on_all_ranks(outcomes, ranks, case):
    for error in outcomes(ranks, f"bad {case}"):
        assert type(error) is InputError and BAD_INPUT[case][2] in str(error)


@on_several_ranks
def test_something_else_for_a_problem(outcomes, ranks):
    errors = outcomes(ranks, "not a problem")
    assert all(type(error) is InputError for error in errors)
    assert str(errors[0]).startswith(f"rank {ranks - 1}: expected a prsplit.Problem")


@on_several_ranks
def test_a_crossed_row_is_named_by_its_place_in_the_whole(outcomes, ranks):
    result = joined(outcomes(ranks, "crossed"))
    assert result.status == "infeasible"
    assert f"row {14 * (ranks - 1) // ranks} must be at least 100.0" in result.message


@on_several_ranks
def test_sides_that_cross_by_round_off_are_no_conflict(outcomes, ranks):
    assert joined(outcomes(ranks, "round-off")).status == "time_limit"


@on_several_ranks
def test_callbacks_may_differ_between_ranks(outcomes, ranks):
    results, (seen, *_) = zip(*outcomes(ranks, "callbacks"), strict=True)
    result = joined(results)
    first = next(check.iteration for check in result.history if check.iteration >= 96)
    assert (result.status, result.iterations) == ("interrupted", first)
    for x, y in seen[-1]:
        assert np.array_equal(x, result.x) and np.array_equal(y, results[0].y)


def test_an_exception_before_the_solve_ends_the_job(mpiexec):
    script = (
        "import prsplit.distributed; from mpi4py.MPI import COMM_WORLD as comm;"
        "prsplit.distributed.solve(prsplit.Problem([float('nan') if comm.rank else 1]))"
    )
    done = mpiexec(2, "-c", script)
    assert done.returncode != 0 and "c[0] is NaN" in done.stderr
