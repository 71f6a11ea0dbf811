"""Conflicts, round-off, bad scaling, guards and the promises about cost."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.generators import transport
from prsplit.data import Point, ProblemData
from prsplit.runtime.clock import Clock, Stop
from prsplit.transforms.presolve import presolve, rounds
from tests.presolve import models
from tests.presolve.models import MIXTURES, SEEDS
from tests.presolve.oracle import (
    INF,
    assert_equivalent,
    assert_optimal,
    dual_ray,
    make,
    optimum,
    primal_ray,
    signed,
)


def reduced(lp, rule=None):
    return (rounds.reduce(lp, Clock(), rule) if rule else presolve(lp, Clock())).inner


def solved(lp):
    reduction = presolve(lp, Clock())
    return reduction.undo(optimum(reduction.inner))


def irreducible():
    return make([-1, -1], [[1, 2], [3, 1]], [-INF] * 2, [4, 6], [0, 0], [INF] * 2)


def test_nothing_removed_gives_the_same_lp():
    lp = irreducible()
    reduction = presolve(lp, Clock())
    assert reduction.inner is lp
    assert_equivalent(lp, reduction)


def test_time_limit():
    with pytest.raises(Stop):
        presolve(irreducible(), Clock(0.0))


@pytest.mark.parametrize(("m", "n"), [(0, 0), (0, 2), (2, 0), (2, 2)])
def test_no_entries(m, n):
    lp = make([1] * n, np.zeros((m, n)), [-1] * m, [0] * m, [2] * n, [3] * n)
    reduction = presolve(lp, Clock())
    assert reduction.inner.A.shape == (0, 0) and reduction.inner.offset == 2 * n
    assert_equivalent(lp, reduction)


CONFLICTS = {
    "empty row": make([1], [0], [1], [2], [0], [1]),
    "singleton row": make([1], [2], [3], [INF], [0], [1]),
    "two singleton rows": make([1], [1, -1], [2, -1], [INF, INF], [-INF], [INF]),
    "activity": make([1, 2], [1, 1], [3], [INF], [0, 0], [1, 1]),
    "forced both ways": make([0] * 3, [1, 1, 0, 1, 0, 1], [-INF, 2], [0, INF], [0] * 3, [1] * 3),
    "parallel rows": make([1, 2], [1, 3, 2, 6], [1, 3], [1, 3], [-9, -9], [9, 9]),
    "doubleton": make([1, 2], [1, -1], [5], [5], [0, 0], [1, 1]),
    "empty column": make([-1], [], [], [], [0], [INF]),
    "dominated column": make([-1, 1], [1, 1], [1], [INF], [0, 0], [INF, 1]),
    "parallel columns": make([1, -2], [1, -1], [0], [1], [0, 0], [INF, INF]),
}


@pytest.mark.parametrize("name", CONFLICTS)
def test_a_conflict_stays_for_the_iteration(name):
    lp = CONFLICTS[name]
    reduction = presolve(lp, Clock())
    assert dual_ray(reduction.inner) is not None or primal_ray(reduction.inner) is not None
    assert_equivalent(lp, reduction)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_round_off_is_forgiven_and_little_more(scale):
    def rows_left(side):  # 0.1 + 0.2 > 0.3 in floating point
        A = scale * np.array([0.1, 0.2, 1])
        return reduced(make([1, 1, -1], A, [-INF], [side * scale], [1, 1, 0], [1, 1, 5])).L.size

    assert rows_left(0.3) == 0
    assert rows_left(0.3 - 1e-11) == 1


@pytest.mark.parametrize("sides", [(1, INF), (-INF, 1)], ids=["not redundant", "not forcing"])
def test_huge_bounds_that_cancel_decide_nothing(sides):
    lp = make([0, 0, 1], [1, -1, 1], sides[:1], sides[1:], [1e17, 0, 0], [2e17, 1e17, 5])
    assert reduced(lp, rounds.redundant_rows) is lp


def test_what_a_huge_fixed_column_leaves_of_a_side_counts():
    lp = make([0, 1], [1, 1], [1e15 + 1], [INF], [1e15, 0], [1e15, 5])
    assert solved(lp).x[1] == 1


def test_merged_entries_and_costs_that_cancel_are_zero():
    # x₀ = 3x₁ turns 0.1x₀ − 0.3x₁ into 6e-17·x₁.
    A = [[1, -3, 0], [0.1, -0.3, 1]]
    lp = make([0.1, -0.3, 1], A, [0, 1], [0, INF], [-INF] * 3, [INF] * 3)
    inner = reduced(lp, rounds.doubletons)
    assert inner.A.toarray().tolist() == [[0, 1]] and inner.c.tolist() == [0, 1]


@pytest.mark.parametrize(("entry", "side"), [(1e-5, 1), (1e5, 1), (1, 1e12)])
def test_no_substitution_that_loses_digits(entry, side):
    lp = make([1, 1], [1, entry], [side], [side], [0, 0], [INF, INF])
    assert reduced(lp, rounds.doubletons) is lp


@pytest.mark.parametrize(
    ("cost", "pivot", "lower"), [(1e6, 1, 0), (1, 1e-9, -INF)], ids=["penalty", "tiny pivot"]
)
def test_no_singleton_that_inflates_the_costs(cost, pivot, lower):
    A = [[1, 2, pivot], [3, 1, 0]]
    lp = make([1, 1, cost], A, [4, 1], [4, 9], [0, 0, lower], [INF] * 3)
    assert reduced(lp, rounds.singleton_columns) is lp


def test_nearly_parallel_is_not_parallel():
    lp = make([1, 1], [[1, 1], [1, 1 + 1e-12]], [1, 1], [2, 2], [0, 0], [9, 9])
    assert reduced(lp, rounds.parallel_rows) is lp
    assert reduced(lp, rounds.parallel_columns) is lp


def test_a_costless_column_is_not_sent_to_a_huge_bound():
    lp = make([0, 1], [1, 1], [1], [INF], [0, 0], [1e15, 5])
    assert solved(lp).x.tolist() == [1, 0]


def test_a_bound_beyond_infinity_stays_a_row():
    lp = make([1], [1e-300], [1e10], [INF], [0], [INF])
    assert reduced(lp, rounds.singleton_rows) is lp


def test_prices_of_removed_rows():
    # min x₀ + 3x₁ + 5x₂,  2x₀ ≤ 8,  x₀ + x₁ + x₂ ≥ 10,  x₁ − 2x₂ = 0,  and row 1 again, weaker.
    A = [[2, 0, 0], [1, 1, 1], [0, 1, -2], [3, 3, 3]]
    lp = make([1, 3, 5], A, [-INF, 10, 0, 20], [8, INF, 0, INF], [0] * 3, [INF] * 3)
    x, y, z = solved(lp)
    assert x == pytest.approx([4, 4, 2])
    assert y == pytest.approx([-4 / 3, 11 / 3, -2 / 3, 0])
    assert z == pytest.approx([0, 0, 0])


def test_a_long_chain_of_doubletons_shrinks_geometrically():
    n = 2000
    A = sp.eye_array(n - 1, n, format="csr") - sp.eye_array(n - 1, n, k=1, format="csr")
    lp = ProblemData(np.ones(n), A, np.ones(n - 1), np.ones(n - 1), np.zeros(n), np.full(n, INF))
    assert reduced(lp).c.size < 10
    assert solved(lp).x == pytest.approx(np.arange(n)[::-1])


def test_bounds_that_imply_only_each_other_do_not_both_go():
    # x₀ + x₁ = 1 gives x₀ ≥ 0 from x₁ ≤ 1, and x₁ ≤ 1 from x₀ ≥ 0. Their own rows give neither.
    A = [[1, 1, 0, 0, 0, 0], [1, 0, 1, 1, 0, 0], [0, 1, 0, 0, 1, 1]]
    sides = [1, 1, 10]
    lp = make([1, 0, 0, 0, 0, 0], A, sides, sides, [0] * 6, [1, 1, 5, 5, 5, 5])
    reduction = rounds.reduce(lp, Clock(), rounds.free_columns)
    assert reduction.inner.A.shape == (2, 5)
    assert_equivalent(lp, reduction)


def test_a_warm_start_passes_the_price_of_an_implied_bound_to_its_row():
    # x₀ ≤ 1 follows from x₀ + x₁ = 1. The start prices the bound, which goes, and not the row.
    A, sides = [[1, 0, -1, -1], [1, 1, 0, 0]], [0, 1]
    lp = make([-1, 0, 0, 0], A, sides, sides, [0] * 4, [1, INF, INF, INF])
    reduction = rounds.reduce(lp, Clock(), rounds.free_columns)
    inner, (x, y) = reduction.inner, reduction.apply(np.array([1.0, 0, 1, 0]), np.zeros(2))
    assert inner.A.shape == (1, 3)
    assert_optimal(inner, Point(x, y, signed(inner.c - inner.A.T @ y, inner.l, inner.u)))


def test_a_tree_of_nodes_becomes_one_and_keeps_its_prices():
    # Node k passes its inflow xₖ on to x₂ₖ and x₂ₖ₊₁. One unit enters, and each arc holds one.
    n = 64
    A = np.eye(n, 2 * n) - np.repeat(np.eye(n), 2, axis=1)
    c, zeros = np.random.default_rng(0).uniform(1, 2, 2 * n - 1), np.zeros(n - 1)
    lp = make(c, A[1:, 1:], zeros, zeros, np.eye(1, 2 * n - 1)[0], np.ones(2 * n - 1))
    reduction = presolve(lp, Clock())
    assert reduction.inner.L.size <= 1
    assert_equivalent(lp, reduction)


@pytest.mark.parametrize(("pivot", "other", "side"), [(1e-3, 1e-3, 1), (1, 1e3, 1), (1, 1, 1e12)])
def test_no_free_column_that_loses_digits(pivot, other, side):
    A = [[pivot, 1, 1, 0], [other, 0, 0, 1e3 * other]]
    lp = make([1] * 4, A, [side] * 2, [side] * 2, [-INF, 0, 0, 0], [INF] * 4)
    assert reduced(lp, rounds.free_columns) is lp


def with_rows_times(lp, scale):
    A = sp.csr_array(sp.diags_array(scale) @ lp.A).sorted_indices()
    return dataclasses.replace(lp, A=A, L=lp.L * scale, U=lp.U * scale)


@given(SEEDS, MIXTURES)
def test_badly_scaled_rows(seed, structures):
    """Presolve sees rows scaled by up to 1e±9, and the oracle sees them unscaled again."""
    lp = models.planted(seed, *structures)
    scale = np.random.default_rng(seed).choice([1e-9, 3e-5, 1, 7e4, 1e9], lp.L.size)
    inner = presolve(with_rows_times(lp, scale), Clock())
    kept = scale[getattr(inner, "rows", slice(None))]

    def apply(x, y):
        x, y = inner.apply(x, y / scale)
        return x, y * kept

    def undo(point):
        x, y, z = inner.undo(Point(point.x, point.y / kept, point.z))
        return Point(x, y * scale, z)

    unscaled = SimpleNamespace(
        inner=with_rows_times(inner.inner, 1 / kept),
        apply=apply,
        undo=undo,
        undo_primal_ray=inner.undo_primal_ray,
        undo_dual_ray=lambda dy: inner.undo_dual_ray(dy / kept) * scale,
    )
    assert_equivalent(lp, unscaled, inexact=False)


@given(SEEDS, MIXTURES, st.booleans())
def test_deterministic_whatever_the_storage(seed, structures, wide):
    lp = models.planted(seed, *structures)
    A = lp.A
    order = np.lexsort((-A.indices, A.tocoo().row))
    dtype = np.int64 if wide else np.int32
    arrays = A.data[order], A.indices[order].astype(dtype), A.indptr.astype(dtype)
    first, second = reduced(lp), reduced(dataclasses.replace(lp, A=sp.csr_array(arrays, A.shape)))
    assert np.array_equal(first.A.toarray(), second.A.toarray())
    assert all(np.array_equal(getattr(first, v), getattr(second, v)) for v in "cLUlu")


def test_new_costs_and_sides_keep_the_pivots():
    rng = np.random.default_rng(0)
    A = rng.uniform(1, 2, (8, 12))
    A[:4] *= np.eye(4, 12) + np.eye(4, 12, 1)

    def matrix():
        b = A @ rng.uniform(1, 2, 12)
        return reduced(make(rng.normal(size=12), A, b, b, [0] * 12, [9] * 12)).A.toarray()

    first = matrix()
    assert first.shape == (4, 8) and np.array_equal(first, matrix())


@pytest.mark.parametrize(("every", "left"), [(40, 1.0), (4, 0.75)])
def test_a_large_lp_is_copied_only_if_it_shrinks_enough(every, left):
    problem = transport(800_000)
    A, n = problem.A, problem.c.size
    upper = np.where(np.arange(n) % every == 0, 0.0, np.inf)  # these columns are fixed
    lp = ProblemData(problem.c, A, problem.row_lower, problem.row_upper, np.zeros(n), upper)
    assert presolve(lp, Clock()).inner.c.size / n == pytest.approx(left, abs=0.01)


def test_a_long_chain_of_forcing_rows_is_followed_and_priced():
    """Two plants that are off may together make at most 2.9 times what they did an hour before."""
    hours = 60
    ramps = np.kron(np.eye(hours, hours + 1, 1) - 2.9 * np.eye(hours, hours + 1), [1, 0.7])
    upper = np.r_[0, 0, np.full(2 * hours, 5.0)]
    lp = make(-np.ones(upper.size), ramps, [-INF] * hours, [0] * hours, 0 * upper, upper)
    reduction = presolve(lp, Clock())
    assert reduction.inner.A.shape == (0, 0)
    x, y, _ = reduction.undo(Point.zeros(0, 0))
    assert not x.any() and y.min() < -1e20
    assert (lp.c - lp.A.T @ y)[2:].min() > -1e-7
