"""Postsolve and the final test run where the iterates are, once the user's data are there too."""

import numpy as np
import pytest
from hypothesis import given, settings

from prsplit.backends.cuda.backend import CudaBackend
from prsplit.backends.host import HostMatrix
from prsplit.method.optimality import Optimality
from prsplit.method.protocol import LoadedData
from prsplit.method.termination.recovery import Recovery
from prsplit.runtime.clock import Clock
from prsplit.transforms.presolve import rounds
from prsplit.transforms.transform import Chain
from tests.presolve import models
from tests.presolve.oracle import optimum
from tests.presolve.test_rules import RULES


def on_gpu(data, gpu):
    return LoadedData.of(data, CudaBackend(data.A, gpu, Clock(), data.Q))


class At:
    """A step that stays at one point."""

    def __init__(self, point):
        self.point = lambda: point


def solvable(structure, rule, quadratic):
    """A problem on which the rule fires, its chain, and the reduced problem's solution."""
    found = []

    @settings(max_examples=12)
    @given(models.SEEDS)
    def collect(seed):
        data = models.planted(seed, structure)
        data = models.curved(data, seed) if quadratic else data
        reduction = rounds.reduce(data, Clock(), rule)
        if reduction.inner is not data and (point := optimum(reduction.inner)) is not None:
            found.append((data, Chain(data, [reduction]), point))

    collect()
    return found[0]


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize(("structure", "rule"), [rule[:2] for rule in RULES])
def test_no_vector_leaves_the_device(machine, gpu, structure, rule, quadratic):
    data, chain, point = solvable(structure, rule, quadratic)
    inner = on_gpu(chain.inner, gpu)
    step, on_host = At(inner.put(point)), LoadedData.of(data, HostMatrix(data.A, data.Q))
    with np.errstate(all="ignore"):
        expected = Recovery(Optimality(on_host), chain, inner).point(step)
        recovery = Recovery(Optimality(on_gpu(data, gpu)), chain, inner)
        machine.counts.clear()
        found = recovery.point(step)
    assert not machine.counts["copy to host"] and not machine.counts["copy to device"]
    assert recovery.users.test(found, 1e-5)[0] < 1
    for ours, theirs in zip(recovery.users.data.get(found), expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)
