import pickle

import numpy as np
import pytest

import prsplit
from prsplit import Status
from tests.worked import answer


def test_repr_is_one_short_line():
    assert repr(answer()) == (
        "<Result: optimal, objective 21, residuals up to 2.0e-12, 1,200 iterations, 1.5 s>"
    )
    assert repr(answer(status=Status.INFEASIBLE)) == "<Result: infeasible, 1,200 iterations, 1.5 s>"
    assert "residuals up to nan" in repr(answer(gap=np.nan))


def test_values_by_name():
    result = answer()
    assert result.values == {"bread": 3, "=A1": 1, "crème": 0}
    assert result.duals == {"oven": 2, "flour, fine": 0}
    assert result.reduced_costs == {"bread": 1, "=A1": 0, "crème": -3}
    assert pickle.loads(pickle.dumps(result)).values == result.values


def test_positions_stand_in_for_missing_names():
    assert answer(row_names=None).duals == {0: 2, 1: 0}


def test_a_repeated_name_hides_no_value():
    with pytest.raises(prsplit.Error, match="2 columns are named 'a'"):
        _ = answer(column_names=("a", "b", "a")).values
