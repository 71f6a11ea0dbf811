"""On 1 to 4 ranks, the solver does what it does in one process."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linear_sum_assignment

from tests import verifier
from tests.distributed.models import FIXED, ITERATES, MODELS, RESCALED, SOLVES, TOL, rows_of
from tests.distributed.results import alone, assert_same_point, joined

on_any_ranks = pytest.mark.parametrize("ranks", [1, 2, 3, 4])


@on_any_ranks
@pytest.mark.parametrize("case", ITERATES)
def test_the_iterates_are_those_of_one_process(outcomes, ranks, case):
    model, settings, tolerance = ITERATES[case]
    found = joined(outcomes(ranks, f"iterates {case}"))
    assert_same_point(found, alone(MODELS[model](), **settings), tolerance)


@on_any_ranks
@pytest.mark.parametrize("model", SOLVES)
def test_whole_solves_agree_and_pass_the_verifier(outcomes, ranks, model):
    problem, found = MODELS[model](), joined(outcomes(ranks, f"solve {model}"))
    expected = alone(problem, tol=TOL)
    assert found.status == expected.status
    if model == "infeasible":
        verifier.assert_infeasible(problem, found)
        assert re.search(r"weighs most on (row [0-7],? ){5}\(of 8 rows\)", found.message)
    elif model.startswith("unbounded"):
        verifier.assert_unbounded(problem, found, TOL)
    else:
        verifier.assert_optimal(problem, found, TOL)
        assert found.objective == approx(expected.objective, rel=10 * TOL)


@on_any_ranks
def test_a_rank_may_have_no_rows(outcomes, ranks):
    results = outcomes(ranks, "empty rank")
    assert ranks == 1 or results[0].y.size == 0
    assert_same_point(joined(results), alone(MODELS["scattered"](), **FIXED), 1e-11)


@on_any_ranks
@pytest.mark.parametrize("model", ["wide", "tall", "banded"])
def test_panels_give_the_same_iterates(outcomes, ranks, model):
    found = joined(outcomes(ranks, f"panels {model}"))
    assert_same_point(found, alone(MODELS[model](), **FIXED), 1e-11)


@on_any_ranks
def test_the_ranks_share_their_nodes_cores(outcomes, ranks):
    assert outcomes(ranks, "threads") == [[6 // ranks]] * ranks


@on_any_ranks
@pytest.mark.parametrize("model", ["wide", "tall", "banded"])
def test_the_benchmark_counts_the_bytes_that_are_sent(outcomes, ranks, model):
    for sent, neighbours, *counted in outcomes(ranks, f"traffic {model}"):
        assert [sent, neighbours] == counted
        assert (sent > 0) == (ranks > 1)


@on_any_ranks
@pytest.mark.parametrize("model", ["scattered", "wide", "large"])
def test_a_rank_holds_only_the_columns_that_its_rows_touch(outcomes, ranks, model):
    problem, held = MODELS[model](), outcomes(ranks, f"holdings {model}")
    everything = np.arange(problem.c.size)
    empty = np.setdiff1d(everything, problem.A.indices)  # some rank must hold these too
    for rank, (owned, with_ghosts, stored) in enumerate(held):
        allowed = np.union1d(rows_of(problem, rank, ranks).A.indices, empty)
        assert np.isin(owned, allowed).all() and with_ghosts <= allowed.size
        if model == "large":  # where the layout's padding is small beside the vector
            assert stored < 1.01 * problem.c.size / ranks
    assert np.array_equal(np.sort(np.concatenate([owned for owned, *_ in held])), everything)


def test_a_rank_without_rows_holds_no_columns(outcomes):
    owned, with_ghosts, _ = outcomes(4, "holdings of an empty rank")[0]
    assert owned.size == with_ghosts == 0


def test_shared_columns_are_divided_evenly(outcomes):
    """Each column of a transport problem has one entry on each of two ranks."""
    sizes = [owned.size for owned, *_ in outcomes(4, "holdings wide")]
    assert sizes == approx([25] * 4, abs=3)


def test_the_columns_of_a_dense_q_are_divided_evenly_though_one_rank_has_the_row(outcomes):
    sizes = [owned.size for owned, *_ in outcomes(4, "holdings dense Q")]
    assert sizes == approx([10] * 4, abs=2)


def test_a_new_metric_sends_no_matrix(outcomes):
    """Between metrics there are only sums of a few numbers, and the two messages of a step."""
    A = MODELS["rescaled"]().A
    for events in outcomes(3, "new metrics"):
        assert events.count(("metric", None)) >= 3
        for purpose in {purpose for kind, purpose in events if kind == "meeting"}:
            assert re.fullmatch(r"poll|max 1|sum 1?\d", purpose)
        lengths = {length for kind, length in events if kind == "exchange"}
        assert 1 <= len(lengths) <= 2 and max(lengths) < A.nnz / 3 / 5


def test_long_rows_and_columns_are_summed_before_they_are_sent(outcomes):
    for model in ("wide", "tall"):  # a number each way for each row, or column
        sent = sum(rank[0] for rank in outcomes(2, f"traffic {model}"))
        assert sent <= 2 * 4 * min(MODELS[model]().A.shape)


def test_a_check_takes_one_reduction_and_a_poll_none(outcomes):
    for checks, purposes in outcomes(3, "meetings"):
        assert purposes.count("sum 14") == checks > 1
        assert "poll" not in purposes
        assert purposes[:checks] == ["sum 14"] * checks


def test_scaling_again_is_as_in_one_process(outcomes):
    problem, found = MODELS["rescaled"](), joined(outcomes(3, "rescaled"))
    assert_same_point(found, alone(problem, **RESCALED), 1e-7)
    assert not np.allclose(found.x, alone(problem, **RESCALED, rescaling=False).x)


def test_a_result_is_a_warm_start(outcomes):
    result = joined(outcomes(3, "warm start"))
    assert (result.status, result.iterations) == ("optimal", 0)


def test_there_is_one_log_and_it_describes_the_whole(outcomes):
    first, *others = (log for _, log in outcomes(3, "log"))
    assert f"14 rows, 20 columns, {MODELS['scattered']().A.nnz} nonzeros" in first
    assert "3 MPI ranks" in first and others == ["", ""]


def test_communicators_solve_side_by_side(outcomes):
    results = outcomes(3, "halves")
    verifier.assert_optimal(MODELS["wide"](), joined(results[::2]), TOL)
    verifier.assert_infeasible(MODELS["infeasible"](), results[1])


def test_the_example(mpiexec):
    done = mpiexec(2, "examples/transport_mpi.py", 12)
    assert done.returncode == 0, done.stderr
    sources, targets = np.random.default_rng(0).random((2, 12, 2))
    cost = ((sources[:, None] - targets) ** 2).sum(axis=2)
    printed = re.findall(r"^(?:Cost of|Sum of).*: (.*)$", done.stdout, re.MULTILINE)
    least = cost[linear_sum_assignment(cost)].sum()
    assert list(map(float, printed)) == approx([least, least], abs=2e-4)
