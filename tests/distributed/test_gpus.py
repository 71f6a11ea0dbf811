"""Two ranks on emulated GPUs, with the real MPI."""

import pytest

from prsplit.errors import DeviceError
from tests import verifier
from tests.distributed.models import FIXED, MODELS
from tests.distributed.results import alone, assert_same_point, joined


def results(outcomes, case):
    return [result for result, _ in outcomes("gpus", case)]


@pytest.mark.parametrize("direct", [False, True])
@pytest.mark.parametrize(("case", "model"), [("gpu", "wide"), ("gpu, empty", "tall")])
def test_the_iterates_with_host_copies_and_device_buffers(outcomes, case, model, direct):
    found = results(outcomes, f"{case} {direct}")
    assert [result.device for result in found] == ["cuda:0", "cuda:1"]
    assert_same_point(joined(found), alone(MODELS[model](), **FIXED), 1e-11)
    for _, counts in outcomes("gpus", f"{case} {direct}"):
        assert (counts["device buffers"] > 0) == direct


def test_a_certificate(outcomes):
    verifier.assert_infeasible(MODELS["infeasible"](), joined(results(outcomes, "gpu infeasible")))


def test_one_full_gpu_ends_all_ranks(outcomes):
    for error in outcomes("gpus", "gpu full"):
        assert type(error) is DeviceError and "out of memory" in str(error)


def test_or_under_auto_moves_all_to_the_cpu(outcomes):
    found = results(outcomes, "gpu full, auto")
    assert [result.device for result in found] == ["cpu", "cpu"]
    assert_same_point(joined(found), alone(MODELS["wide"](), **FIXED), 1e-11)
