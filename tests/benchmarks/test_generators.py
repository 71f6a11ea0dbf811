import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from benchmarks import generators


@pytest.mark.parametrize("generate", generators.GENERATORS.values())
def test_models_have_the_size_asked_and_a_solution(generate):
    assert generate(200_000).A.nnz == pytest.approx(200_000, rel=0.01)
    p = generate(3000)
    rows = LinearConstraint(p.A.copy(), p.row_lower, p.row_upper)
    found = milp(p.c, constraints=rows, bounds=(p.lower, p.upper))
    assert found.success
    assert found.fun > 0
    assert np.array_equal(generate(3000).c, p.c)
    assert not np.array_equal(generate(3000, seed=1).c, p.c)


def test_an_hour_is_tied_only_to_itself_and_the_one_before():
    A = generators.energy(3000).A.tocoo()
    hours = A.shape[0] // ((2 + generators.PLANTS) * generators.ZONES)
    lag = A.row // (A.shape[0] // hours) - A.col // (A.shape[1] // hours)
    assert set(lag) == {0, 1, 1 - hours}
