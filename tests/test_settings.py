"""Bad settings are named before anything is solved."""

import numpy as np
import pytest

import prsplit

PROBLEM = prsplit.Problem([1, 2], [[1, 1]], 1)


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"timelimit": 5}, "unknown setting 'timelimit'; did you mean 'time_limit'"),
        ({"tolerance": 1e-6}, "did you mean 'tol'"),
        ({"zzz": 1}, "choose from tol, time_limit"),
        ({"tol": 0}, "tol must be a number between 0 and 1"),
        ({"tol": "1e-6"}, "tol must be a number"),
        ({"time_limit": -1}, "time_limit must be a number of seconds"),
        ({"time_limit": np.nan}, "time_limit must be a number of seconds"),
        ({"iteration_limit": 2.5}, "iteration_limit must be a whole number"),
        ({"threads": 0}, "threads must be a whole number, at least 1"),
        ({"threads": True}, "threads must be a whole number"),
        ({"rho": 2.1}, r"rho must be a number in \(0, 2\]"),
        ({"sigma": np.inf}, "sigma must be a positive, finite number"),
        ({"method": "hrp"}, "unknown method 'hrp'; did you mean 'hpr'"),
        ({"presolve": "off"}, "presolve must be True or False"),
        ({"device": "gpu"}, "device must be 'auto', 'cpu', 'cuda' or 'cuda:N'"),
        ({"callback": 3}, "callback must be callable"),
        ({"warm_start": np.ones(2)}, r"warm_start must be a Result or a pair \(x, y\)"),
        ({"warm_start": ([1, 2, 3], None)}, r"warm_start's x has shape \(3,\)"),
        ({"warm_start": (None, [np.nan])}, r"warm_start's y\[0\] is NaN"),
    ],
)
def test_a_bad_setting_is_named(settings, says):
    with pytest.raises(prsplit.Error, match=says) as caught:
        prsplit.Solver(PROBLEM, **settings)
    assert isinstance(caught.value, ValueError)


def test_numpy_numbers_any_letter_case_and_none_are_taken():
    settings = {"tol": np.float32(1e-6), "threads": np.int64(1), "iteration_limit": 1e4}
    result = prsplit.solve(PROBLEM, method="rEPR", time_limit=None, sigma=None, **settings)
    assert result.status == "optimal"


def test_a_path_is_not_a_problem():
    with pytest.raises(prsplit.Error, match=r"prsplit\.read\(path\) makes one"):
        prsplit.solve("model.mps")
