"""What the translator does beyond the formulas that the contract tests run."""

import math
import re

import pytest

from prsplit.backends.cuda.translate import Translation
from prsplit.method.sweeps import Numbers, Place


def halve(w: Place, p: Numbers) -> None:
    w.iterate = 1 / 2 * w.iterate + p.sigma * 0.1


def halve_both(x: Place, p: Numbers) -> None:
    halve(x.single, p)
    halve(x.lag.single, p)


def test_a_helper_is_written_for_each_path_and_keeps_to_its_precision():
    translation = Translation()
    translation.of(halve_both, "float")
    text = "".join(translation.definitions.values())
    assert re.findall(r"w_\.(\w+)\[i\] =", text) == ["single_iterate", "single_lag_iterate"]
    assert re.findall(r"\d\.\d+f?", text) == ["0.5f", "0.1f"] * 2 and "double" not in text


def loops(a: float) -> float:
    while a > 1:
        a = a / 2
    return a


def floors(a: float) -> float:
    return a // 2


def subtracts(a: float) -> float:
    a -= math.pi
    return a


@pytest.mark.parametrize("function", [loops, floors, subtracts])
def test_other_python_is_refused_by_name(function):
    with pytest.raises(SyntaxError, match=f"{function.__name__} cannot be CUDA C"):
        Translation().of(function)
