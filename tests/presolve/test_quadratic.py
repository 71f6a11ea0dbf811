"""The rules on QPs, each alone and then all together, against Clarabel."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from prsplit.runtime.clock import Clock
from prsplit.transforms.presolve import matrix, presolve, rounds
from tests.presolve import models
from tests.presolve.models import MIXTURES, SEEDS
from tests.presolve.oracle import INF, assert_equivalent, make
from tests.presolve.test_rules import RULES

PAIRS = [*(rule[:2] for rule in RULES), (models.empty_columns, rounds.separable_columns)]


@pytest.mark.parametrize(("structure", "rule"), PAIRS, ids=lambda part: part.__name__)
def test_rule(structure, rule):
    fired = []

    @settings(max_examples=settings().max_examples // 2)
    @given(SEEDS)
    def check(seed):
        qp = models.curved(models.planted(seed, structure), seed)
        reduction = rounds.reduce(qp, Clock(), rule)
        assert_equivalent(qp, reduction, inexact=False)
        fired.append(reduction.inner is not qp)

    check()
    assert any(fired)


@given(SEEDS, MIXTURES, st.sampled_from([1, 3, matrix.BATCH]))
def test_all_rules_together(seed, structures, batch):
    qp = models.curved(models.planted(seed, *structures), seed)
    with mock.patch.object(matrix, "BATCH", batch):
        assert_equivalent(qp, presolve(qp, Clock()), inexact=False)


def with_q(lp, Q):
    return replace(lp, Q=sp.csr_array(np.array(Q, float)))


def test_a_doubleton_loses_the_column_that_q_does_not_touch():
    lp = make([1, 1], [[1, 1], [1, 2]], [1, 0], [1, 3], [0, 0], [INF, INF])
    for kept in (0, 1):
        reduction = rounds.reduce(with_q(lp, np.diag(np.eye(2)[kept])), Clock(), rounds.doubletons)
        assert reduction.columns.tolist() == [kept]


def test_q_is_shared_while_its_columns_stay_and_goes_with_the_last():
    qp = with_q(make([1, 1], [[1, 0]], [1], [2], [0, 0], [9, 9]), [[2, 1], [1, 2]])
    assert presolve(qp, Clock()).inner.Q is qp.Q
    reduced = presolve(replace(qp, U=qp.L), Clock()).inner
    assert (reduced.Q, reduced.c.size, reduced.offset) == (None, 0, 2)


def test_a_slightly_concave_column_is_not_put_at_its_maximum():
    qp = with_q(make([0], [], [], [], [-1], [1]), [[-1e-30]])
    assert presolve(qp, Clock()).inner is qp
