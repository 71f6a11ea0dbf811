"""The rules on problems with cones, each alone and then all together, against Clarabel."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prsplit import Cones
from prsplit.runtime.clock import Clock
from prsplit.transforms.presolve import presolve, rounds
from tests.presolve import models
from tests.presolve.models import MIXTURES, SEEDS
from tests.presolve.oracle import INF, assert_equivalent, make
from tests.presolve.test_rules import RULES


@pytest.mark.parametrize(
    ("structure", "rule"), [rule[:2] for rule in RULES], ids=lambda part: part.__name__
)
def test_rule(structure, rule):
    fired = []

    @settings(max_examples=settings().max_examples // 4)
    @given(SEEDS)
    def check(seed):
        lp = models.conic(seed, structure)
        reduction = rounds.reduce(lp, Clock(), rule)
        assert_equivalent(lp, reduction, inexact=False)
        fired.append(reduction.inner is not lp)

    check()
    assert any(fired)


@given(SEEDS, MIXTURES, st.booleans())
def test_all_rules_together(seed, structures, with_q):
    lp = models.conic(seed, *structures)
    lp = models.curved(lp, seed) if with_q else lp
    assert_equivalent(lp, presolve(lp, Clock()), inexact=False)


@settings(max_examples=3)
@given(SEEDS)
def test_the_variables_of_a_cone_give_way_to_their_long_definitions(seed):
    """min t + Σx with t ≥ ‖u‖, u = Fx − 1 and 0 ≤ x ≤ 1, all written as rows."""
    F, unit = np.random.default_rng(seed).uniform(1, 2, (3, 40)), np.eye(44)
    A = np.vstack([np.hstack([F, np.zeros((3, 1)), -np.eye(3)]), unit])
    L, U = np.r_[[1] * 3, [0] * 44], np.r_[[1] * 44 + [0] * 3]
    U[43] = 0
    lp = replace(make(np.arange(44) <= 40, A, L, U, [-INF] * 44, [INF] * 44), cones=Cones([4]))
    reduction = presolve(lp, Clock())
    assert reduction.inner.A.shape == (4, 41) and reduction.inner.cones == lp.cones
    assert_equivalent(lp, reduction, inexact=False)


def test_cones_of_one_row_become_inequalities_ahead_of_the_cones():
    A, apex = [[1, 0], [0, 1], [1, 2], [0, 3]], [0, 0, 1, -6]
    lp = replace(make([1, 0.5], A, apex, apex, [-9, -9], [9, 9]), cones=Cones([2, 1], [1]))
    reduced = presolve(lp, Clock()).inner
    assert reduced.cones == Cones([2]) and reduced.l.tolist() == [-9, -2]
    assert (reduced.L.tolist(), reduced.U.tolist()) == ([1, 0, 0], [INF, 0, 0])
