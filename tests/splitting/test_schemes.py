"""The three iterations against closed forms and against each other."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from prsplit.errors import InputError
from prsplit.splitting import douglas_rachford, dppa, padmm
from tests.splitting.problems import Instance, Kinked, example_1, soft

POINTS = ("w", "w_bar", "w_avg", "w_bar_avg")
flat = np.concatenate


@pytest.mark.parametrize("rho", [0.3, 1, 1.5, 1.9, 2])
def test_example_1_has_the_papers_closed_forms(rho):
    for k, step in enumerate(islice(example_1(rho), 60)):
        power = (1 - rho) ** k
        drift = 2 * k * rho * (1 - rho) ** (k - 1) if k else 0
        mean = (1 - (1 - rho) ** (k + 1)) / (rho * (k + 1))
        assert step.k == k
        assert_allclose(flat(step.w_bar), [-2 * power, 0, 2 * power], atol=1e-12)
        assert_allclose(flat(step.w), [power - drift, 0, power + drift], atol=1e-12)
        assert_allclose(flat(step.w_bar_avg), [-2 * mean, 0, 2 * mean], atol=1e-12)
        assert_allclose(flat(step.w_avg), [2 * power - mean, 0, 3 * mean - 2 * power], atol=1e-12)


def test_at_rho_2_only_the_average_of_w_bar_converges():
    even, odd = islice(example_1(2), 2000, 2002)
    for step in (even, odd):
        assert np.abs(flat(step.w_bar_avg)).max() < 1e-3
        assert np.abs(flat(step.w)).max() > 7999
    assert abs(even.w_bar[0] - odd.w_bar[0]) == 4
    assert abs(even.w_avg[0] - odd.w_avg[0]) > 3.99


@pytest.mark.parametrize("rho", [0.5, 1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_proposition_2_padmm_is_the_dppa_with_m_of_15(seed, rho):
    problem = Instance.random(seed)
    M, (K, h) = problem.preconditioner(), problem.affine_operator()
    proximal = dppa(lambda v: np.linalg.solve(M + K, v - h), flat(problem.w0), M, rho)
    for ours, theirs in zip(problem.steps(rho, 80), proximal, strict=False):
        for name in POINTS:
            assert_allclose(flat(getattr(ours, name)), getattr(theirs, name), 1e-8, 1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_proposition_2_without_smoothness(seed):
    """With no formula for (M + 𝒯)⁻¹, check what defines it: M(w − w̄) ∈ 𝒯w̄."""
    problem = Instance.random(seed, (Kinked, Kinked))
    f1, f2, M = problem.f1, problem.f2, problem.preconditioner()
    for step in problem.steps(2, 80):
        y, z, x = step.w_bar
        vy, vz, vx = np.split(M @ (flat(step.w) - flat(step.w_bar)), [len(y), len(y) + len(z)])
        assert_allclose(vx, problem.c - f1.B @ y - f2.B @ z, atol=1e-8)
        for f, point, slope in ((f1, y, vy - f1.B.T @ x), (f2, z, vz - f2.B.T @ x)):
            assert f(point) + f.conjugate(slope) == pytest.approx(slope @ point, abs=1e-8)


def test_dppa_without_a_preconditioner_is_the_proximal_point_method():
    for step in islice(dppa(lambda v: v / 2, [8.0], rho=1), 5):
        assert (step.w, step.w_bar) == (8 / 2**step.k, 4 / 2**step.k)


@pytest.mark.parametrize("rho", [0.7, 1, 2])
def test_douglas_rachford_on_the_dual_is_padmm_without_proximal_terms(rho):
    problem = Instance.random(3)
    f1, f2, c, sigma = problem.f1, problem.f2, problem.c, problem.sigma
    f1.T, f2.T = 0 * f1.T, 0 * f2.T

    def resolvent(f, shift):  # of x ↦ ∂(f* ∘ −B')(x) + shift, which is affine
        H = f.B @ np.linalg.inv(f.Q)
        return lambda v, s: np.linalg.solve(
            np.eye(len(c)) + s * H @ f.B.T, v - s * (H @ f.q + shift)
        )

    def shadow(y, z, x):
        return x + sigma * (f1.B @ y - c)

    J1, J2 = resolvent(f1, c), SimpleNamespace(prox=resolvent(f2, 0))
    dual = douglas_rachford(J1, J2, shadow(*problem.w0), sigma, rho)
    for step, theirs in zip(problem.steps(rho, 60), dual, strict=False):
        for w, w_bar, u, x1, x2 in (
            (step.w, step.w_bar, theirs.u, theirs.x1, theirs.x2),
            (step.w_avg, step.w_bar_avg, theirs.u_avg, theirs.x1_avg, theirs.x2_avg),
        ):
            y, z, x = w_bar
            assert_allclose(u, shadow(*w), atol=1e-8)
            assert_allclose(x1, x, atol=1e-8)
            assert_allclose(x2, x + sigma * (f1.B @ y + f2.B @ z - c), atol=1e-8)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "form",
    [sp.csr_array, sp.coo_array, sp.csc_matrix, np.matrix, aslinearoperator, np.ndarray.tolist],
)
def test_every_form_of_a_matrix_gives_the_same_sequence(form):
    problem = Instance.random(1, (Kinked, Kinked))
    ours, dense = problem.steps(2, 20, form)[-1], problem.steps(2, 20)[-1]
    assert_allclose(flat(ours.w), flat(dense.w), atol=1e-10)


def consensus(**changes):
    """min ‖y‖₁ + ½‖z − 3‖² s.t. y = z, which y = z = 2 and x = −1 solve."""
    arguments = {
        "solve_y": lambda v, s: soft(v, 1) / s,
        "solve_z": lambda v, s: (v + 3) / (1 + s),
        "B1": 1,
        "B2": -1,
        "c": 0,
        "w0": (np.zeros(2),) * 3,
    }
    return padmm(**arguments | changes)


def test_numbers_stand_for_multiples_of_the_identity():
    *_, last = islice(consensus(rho=1), 100)
    assert_allclose(last.w_bar, [[2, 2], [2, 2], [-1, -1]])


def test_a_step_outlives_a_solver_that_reuses_its_buffer():
    buffer, start = np.empty(2), (np.zeros(2),) * 3
    steps = list(islice(consensus(solve_z=lambda v, s: np.divide(v + 3, 2, buffer), w0=start), 5))
    for ours, plain in zip(steps, consensus(), strict=False):
        for name in POINTS:
            assert_array_equal(getattr(ours, name), getattr(plain, name))
    assert not start[0].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rho": 2.1}, r"rho must be a number in \(0, 2\]"),
        ({"rho": 0}, "rho must be"),
        ({"sigma": -1}, "sigma must be a positive"),
        ({"sigma": None}, "sigma must be a number"),
        ({"w0": (np.zeros(2),) * 2}, "three vectors"),
        ({"w0": ([0, 0], [0, np.nan], [0, 0])}, "z in w0 has an entry that is NaN"),
        ({"w0": ([0, 0], [0, 0], [0, 0, 0])}, "B1 is a multiple of the identity"),
        ({"c": [1, 2, 3]}, "c must be a vector of length 2"),
        ({"B1": np.ones((2, 3))}, r"B1 has shape \(2, 3\), but the vectors need \(2, 2\)"),
        ({"B2": np.eye(2) * 1j}, "B2 must be an array of real numbers"),
        ({"T1": np.ones(2)}, "T1 must have two dimensions"),
        ({"T2": sp.eye_array(2) * np.inf}, "T2 has an entry that is NaN or infinite"),
        ({"solve_y": None}, "solve_y must be callable"),
    ],
)
def test_bad_input_is_refused_at_the_call(changes, message):
    with pytest.raises(InputError, match=message):
        consensus(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solve_y": lambda v, s: v[:, None]}, r"solve_y returned shape \(2, 1\)"),
        ({"solve_z": lambda v, s: None}, "the value of solve_z must be an array"),
        ({"B1": LinearOperator((2, 2), matvec=lambda v: v)}, "B1 needs an rmatvec"),
    ],
)
def test_a_bad_function_is_refused_at_the_first_step(changes, message):
    with pytest.raises(InputError, match=message):
        next(consensus(**changes))
