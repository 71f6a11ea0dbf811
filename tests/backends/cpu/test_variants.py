"""Steps in single precision and in panels, which change only the round-off."""

import numpy as np
import pytest

import prsplit
from benchmarks.generators import energy, transport
from prsplit import Problem
from prsplit.backends.cpu import panels
from prsplit.method.linearized.iterates import Iterates
from prsplit.method.protocol import Candidate, Scheme
from prsplit.method.scaling import equilibrate
from prsplit.runtime.clock import Clock
from tests.backends.cpu.loading import cut_into_panels, loaded
from tests.verifier import assert_optimal


@pytest.mark.parametrize(("rho", "halpern"), [(2, False), (1, False), (2, True)])
def test_single_precision_errs_by_a_share_of_the_movement_not_of_the_point(rho, halpern):
    p = energy(3_000)
    far = np.full(p.c.size, 1e6)  # where single precision cannot tell x from x + 0.03
    sides = p.row_lower + p.A @ far, p.row_upper + p.A @ far
    lp = loaded(Problem(p.c, p.A, *sides, p.lower + far, p.upper + far))
    s, r = equilibrate(lp, Clock())
    x = np.clip(lp.A.columns.put(far), lp.l, lp.u)
    candidate = Candidate.STEP_FROM_ITERATE if halpern else Candidate.STEP_FROM_MEAN
    points = []
    for single in (False, True):
        iterates = Iterates(lp.A, lp, Scheme(rho, halpern, refit_z=True, mixed_precision=single))
        iterates.start(x, np.zeros_like(lp.L))
        iterates.set_metric(s**2, r**2)
        iterates.restart(sigma=0.1, lam=1.01, single=single)
        for steps in ([7], [0], [20, 13]):
            for count in steps:
                iterates.run(count)
            iterates.measure(candidate)
        points.append(iterates.point())
    double, single = points
    assert 0 < np.abs(single.x - double.x).max() < min(1e-3, 1e-5 * np.abs(double.x - x).max())
    assert np.abs(single.y - double.y).max() < 1e-5 * np.abs(double.y).max()


@pytest.mark.parametrize("method", ["repr", "redr", "hpr"])
def test_panels_serve_single_precision_and_any_number_of_threads(method, monkeypatch):
    problem = transport(60_000)
    settings = {"method": method, "device": "cpu", "iteration_limit": 64}
    expected = prsplit.solve(problem, **settings)
    cut_into_panels(monkeypatch, width=4096, longest_run=100)
    one, two = (prsplit.solve(problem, threads=threads, **settings) for threads in (1, 2))
    assert 0 < np.abs(one.x - expected.x).max() < 1e-3 * expected.x.max()
    np.testing.assert_array_equal(one.x, two.x)
    assert_optimal(problem, prsplit.solve(problem, **settings | {"iteration_limit": 50_000}))


def test_panels_are_only_for_long_rows_over_a_large_vector():
    def width(rows, length, columns):
        return panels._panel_width(np.full(rows, length), columns)

    # Narrow panels are faster, but would leave the shorter rows' runs too short.
    assert width(10, 10_000, 2**22) < width(10, 300, 2**22) < 2**22
    assert width(10, 10_000, 2**16) is None
    assert width(10_000, 10, 2**22) is None
