"""What protocol.py promises, required of the CPU, the emulated GPU and a real one alike."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

from prsplit.backends.protocol import Candidate, Origin
from prsplit.model import LP
from tests.backends.contract import (
    MATRICES,
    PR,
    SCHEMES,
    Lockstep,
    begin,
    candidates,
    check_every_operation,
    matrix,
    with_row_lengths,
)

every_scheme = pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)


def begun(make, scheme=PR, name="small"):
    both = Lockstep(make, matrix(name), scheme)
    begin(both, matrix(name))
    return both


@every_scheme
@pytest.mark.parametrize("name", MATRICES)
def test_every_operation_matches_the_reference(make, name, scheme):
    check_every_operation(make, matrix(name), scheme)


def test_sums_over_more_blocks_than_a_block_has_threads(make):
    A = with_row_lengths([17] * 2100 + [40] * 2100, 300)
    both = Lockstep(make, A, PR)
    begin(both, A)
    both.run(2)
    both.measure(Candidate.STEP_FROM_MEAN)
    both.rest()


@every_scheme
def test_any_counts_of_steps_add_up(make, scheme):
    both = begun(make, scheme)
    for steps in 0, 1, 8, 0, 8, 5, 16, 1:
        both.run(steps)
    both.measure(candidates(scheme)[-1])


def test_the_start_is_the_candidate_until_a_measure(make):
    both = begun(make)
    assert not both.point().z.any()
    both.run(4)
    both.point()
    assert both.measure(Candidate.STEP_FROM_MEAN).move_x > 0
    both.run(4)
    assert both.point().z.any()
    both.start(np.ones(21), np.ones(15))
    assert not both.point().z.any()


def test_a_ray_changes_no_point(make):
    both = begun(make)
    both.run(5)
    both.measure(Candidate.STEP_FROM_MEAN)
    for origin in *Origin, *Origin:
        both.measure_ray(origin)
    both.point()
    both.run(2)
    both.measure(Candidate.MEAN)


def test_another_lp_can_be_loaded_after_a_rest(make):
    both = begun(make)
    both.run(8)
    both.measure(Candidate.STEP_FROM_MEAN)
    both.rest()
    both.point()
    begin(both, matrix("small"), seed=1)
    both.run(8)
    both.measure(Candidate.STEP_FROM_MEAN)


def test_answers_are_new_arrays(make):
    both = begun(make)
    both.run(3)
    both.measure(Candidate.STEP_FROM_ITERATE)
    both.measure_ray(Origin.ANCHOR)
    for array in *both.point(), *both.ray():
        array[:] = np.nan
    both.ray()
    both.point()


@pytest.mark.parametrize("candidate", Candidate)
@pytest.mark.parametrize("refit_z", [False, True])
def test_the_duals_have_allowed_signs(make, candidate, refit_z):
    A = matrix("one row more")
    backend = make(A, PR._replace(refit_z=refit_z))
    lp = begin(backend, A)
    backend.run(7)
    assert np.isfinite(backend.measure(candidate)).all()
    _, y, z = backend.point()
    for dual, lower, upper in (y, lp.L, lp.U), (z, lp.l, lp.u):
        assert np.isfinite(lower[dual > 0]).all() and np.isfinite(upper[dual < 0]).all()


@pytest.mark.parametrize("candidate", Candidate)
@pytest.mark.parametrize("side", [0, 1], ids="xy")
def test_a_nan_shows_though_every_bound_is_finite(make, candidate, side):
    A, one = sp.csr_array(np.eye(2) / 2), np.ones(2)
    backend = make(A, PR)
    backend.load(LP(one, A, -one, one, -one, one), one, one)
    start = np.zeros((2, 2))
    start[side, 1] = np.nan
    backend.start(*start)
    backend.restart(1.0, 1.0)
    backend.run(3)
    assert np.isnan(backend.measure(candidate)).any()


def test_nothing_is_left_of_a_solve_that_met_a_nan(make):
    A = matrix("small")
    both = begun(make)
    both.backend.start(np.full(21, np.nan), np.full(15, np.nan))
    both.backend.restart(1.0, 1.0)
    both.backend.run(2)
    both.backend.measure(Candidate.MEAN)
    both.lanczos(np.full(15, 15**-0.5), 4)
    begin(both, A)
    both.run(2)
    both.measure(Candidate.MEAN)


def test_lanczos_finds_the_largest_eigenvalue(make):
    A = matrix("small")
    alpha, beta = make(A, PR).lanczos(np.full(15, 15**-0.5), 15)
    tridiagonal = np.diag(alpha) + np.diag(beta[:-1], -1)
    largest = np.linalg.norm(A.toarray(), 2) ** 2
    assert np.linalg.eigvalsh(tridiagonal)[-1] == pytest.approx(largest, rel=1e-9)


@pytest.mark.parametrize("A", [2 * np.eye(3), np.zeros((3, 2)), np.zeros((3, 0))])
def test_lanczos_goes_on_with_zeros_after_a_breakdown(make, A):
    _, beta = Lockstep(make, sp.csr_array(A), PR).lanczos(np.array([0.0, 1.0, 0.0]), 3)
    assert not beta.any()


def test_runs_repeat_bit_for_bit_from_any_thread(make):
    def solve(_):
        backend = make(matrix("row edges"), PR)
        begin(backend, matrix("row edges"))
        sums = []
        for steps in 8, 3, 8:
            backend.run(steps)
            sums += backend.measure(Candidate.STEP_FROM_MEAN)
        backend.rest()
        return [*sums, *np.concatenate(backend.point())]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, range(3))) == [solve(None)] * 3
