import pytest

from prsplit.method.parameters import steering
from prsplit.method.sigma import SigmaRule


def test_sigma_follows_the_movement_unless_one_side_has_converged():
    rule = SigmaRule(1.0)
    assert 1 < rule.next(1.0, 9.0, 1.0) == pytest.approx(9**steering.SMOOTHING)
    assert 1 < rule.next(1.0, 1e6, 1.0, steps=10_000) == pytest.approx(steering.MOST_CHANGE)
    assert rule.next(1.0, 9.0, 1.0, imbalance=1e-9) < 1
    assert rule.next(1.0, 1.0, 0.0) > 1 > rule.next(1.0, 0.0, 1.0)
