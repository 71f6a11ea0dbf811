import sys

import numpy as np
import pytest

import prsplit
from prsplit.report.plot import plot
from tests.worked import answer, check

HISTORY = (check(10, 1.0), check(20, 1e-2, restarts=1), check(30, 1e-3, restarts=1))
HISTORY += (check(40, 1e-9, restarts=3),)


def test_curves_and_restarts(tmp_path):
    (axes,) = answer(history=HISTORY).plot(tmp_path / "a.png").axes
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    curves = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert curves["primal residual"] == [[10, 1], [20, 1e-2], [30, 1e-3], [40, 1e-9]]
    assert curves["dual residual"][0] == [10, 0.5]
    assert curves["gap"][0] == [10, 0.25]
    assert [segment[0, 0] for segment in axes.collections[0].get_segments()] == [20, 40]
    assert axes.get_yscale() == "log"


@pytest.mark.filterwarnings("error", "ignore:.*deprecated.* use ")  # old Matplotlib, new pyparsing
@pytest.mark.parametrize(
    "history", [(), (check(0, 0.0),), (check(1, np.nan), check(2, np.inf))], ids=len
)
def test_histories_with_nothing_to_draw(tmp_path, history):
    answer(history=history).plot(tmp_path / "a.svg")
    assert b"</svg>" in (tmp_path / "a.svg").read_bytes()


def test_a_name_is_not_mathtext(tmp_path):
    figure = plot(answer(), tmp_path / "a.svg", name="$\\nonsense{$\x1b.mps")
    assert figure.axes[0].get_title("left").startswith("$\\nonsense{$\\x1b.mps: optimal")


def test_without_a_path_pyplot_can_show_it():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = answer(history=HISTORY).plot()
    assert plt.gcf() is figure
    plt.close(figure)


def test_refusals(tmp_path, monkeypatch):
    with pytest.raises(prsplit.Error, match=r"\.png, \.svg or \.pdf"):
        answer().plot(tmp_path / "a.docx")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(prsplit.Error, match=r"prsplit\[plot\]"):
        answer().plot()
