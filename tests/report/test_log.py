import errno
import io
import logging
import os
import sys

import numpy as np
import pytest

import prsplit
from prsplit import Status
from prsplit.report import sinks
from prsplit.report.live import share_done
from prsplit.report.log import open_log
from prsplit.settings import Settings
from prsplit.share import Share
from tests.worked import answer, bakery, check


class Stream(io.TextIOWrapper):
    def __init__(self, encoding="utf-8", terminal=False):
        super().__init__(io.BytesIO(), encoding)
        self.isatty = lambda: terminal

    def text(self):
        self.flush()
        return self.buffer.getvalue().decode(self.encoding)


def play(checks=(), result=None, note="a note", **settings):
    with open_log(Settings.of(settings)) as log:
        log.start(Share(bakery()))
        for each in checks:
            log.check(each)
        log.note(note)
        log.finish(result or answer())


def logged(*arguments, **keywords):
    stream = io.StringIO()
    play(*arguments, **keywords, log=stream)
    return stream.getvalue()


@pytest.fixture
def terminal(monkeypatch):
    def attach(encoding="utf-8", columns=80):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("NO_COLOR", "1")
        monkeypatch.setattr(sys, "stdout", Stream(encoding, terminal=True))
        return sys.stdout

    return attach


def test_silent_by_default(capsys):
    play([check(1, 0.1)])
    assert capsys.readouterr() == ("", "")


def test_piped_lines_are_plain_and_printed_once(capsys):
    play([check(1000, 0.1, time=5)], verbose=True, log=sys.stdout)
    text = capsys.readouterr().out
    assert "\x1b" not in text and "\r" not in text
    assert text.count("maximize, 2 rows, 3 columns, 5 nonzeros") == 1
    assert "1,000 2.10000000e+01 1.0e-01 5.0e-02 2.5e-02 5.00" in " ".join(text.split())
    assert "Status      optimal" in text and "1,200 iterations in 1.50 s" in text


def test_an_hour_takes_about_a_hundred_lines_and_shows_the_last_check():
    checks = [check(k, 0.1 / (k + 1), time=k / 10) for k in range(36_000)]
    rows = [line.split() for line in logged(checks).splitlines() if "e+01" in line]
    assert 60 < len(rows) < 130
    assert np.diff([float(row[-1]) for row in rows]).max() < 61
    assert rows[-1][0] == "35,999"


def test_a_path_is_appended_to(tmp_path):
    for _ in range(2):
        play(log=tmp_path / "log", note="crème")
    assert (tmp_path / "log").read_text("utf-8").count("crème") == 2
    with pytest.raises(prsplit.Error, match="cannot write"):
        play(log=tmp_path / "no" / "log")


def test_a_logger_gets_a_record_per_line(caplog):
    with caplog.at_level(logging.INFO):
        play(log=logging.getLogger("mine"), note="100%s")
    assert "100%s" in caplog.messages and "Status      optimal" in caplog.messages


def test_a_full_disk_ends_the_log_only():
    class Full:
        def write(self, text):
            raise OSError(errno.ENOSPC, "full")

    with pytest.warns(RuntimeWarning, match="the log stops here") as caught:
        play([check(1, 0.1)], log=Full())
    assert len(caught) == 1


def test_advice_fits_the_ending():
    assert "Try" not in logged()
    text = logged(result=answer(status=Status.TIME_LIMIT, gap=3e-5), scaling=False)
    assert "a higher time limit" in text and "within 1e-04" in text and "for scaling" in text
    text = logged(result=answer(status=Status.ITERATION_LIMIT, gap=0.5))
    assert "a higher iteration limit" in text and "looser" not in text
    assert "Objective" not in logged(result=answer(status=Status.INFEASIBLE))


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "latin-1"])
def test_live_display(terminal, encoding):
    screen = terminal(encoding)
    checks = [check(1, np.nan, 1), check(2, np.inf, 2), check(3, 0.0, 3), check(4, 2e-8, 4)]
    play(checks, verbose=True, note="[red]:smile:[/b] \x1b]0;title\x07 λ")
    text = screen.text()
    assert "0.3 digits to go" in text and " met" in text and "iteration 4, 4.0 s" in text
    assert ("━" if encoding == "utf-8" else "#") * 40 in text
    assert "[red]:smile:[/b] \\x1b]0;title\\x07" in text
    assert sys.stdout is screen


def test_a_quick_solve_draws_no_display(terminal):
    screen = terminal()
    play([check(1, 0.1, time=0.01)], verbose=True)
    assert "\x1b" not in screen.text()


def test_the_terminal_is_given_back_after_an_exception(terminal):
    screen = terminal(columns=12)
    with pytest.raises(KeyboardInterrupt), open_log(Settings(verbose=True)) as log:
        log.check(check(1, 0.1, time=1))
        raise KeyboardInterrupt
    assert sys.stdout is screen and not sinks._terminal.locked()


def test_bars_count_digits():
    shares = [share_done(residual, 1e-8) for residual in (np.nan, 5, 1e-2, 1e-8, 0)]
    assert shares == pytest.approx([0, 0, 0.25, 1, 1])


def test_watching_never_changes_the_iterates(terminal, monkeypatch, tmp_path):
    from prsplit.io.checkpoint import Checkpoints

    rng = np.random.default_rng(0)
    problem = prsplit.Problem(rng.random(40), rng.random((30, 40)), row_lower=rng.random(30))
    settings = {"threads": 1, "tol": 1e-14, "iteration_limit": 600}
    unwatched = prsplit.solve(problem, **settings)
    monkeypatch.setattr(sinks, "FIRST_FRAME", 0)
    screen = terminal()
    save = Checkpoints(tmp_path / "checkpoint", problem, interval=0)
    watched = prsplit.solve(problem, **settings, verbose=True, log=tmp_path / "log", callback=save)
    assert "digits to go" in screen.text() and len(watched.history) > 2
    assert prsplit.read_solution(tmp_path / "checkpoint").iterations > 0
    assert watched.iterations == unwatched.iterations
    np.testing.assert_equal([watched.x, watched.y], [unwatched.x, unwatched.y])


@pytest.mark.parametrize(("columns", "shown"), [(80, 6), (50, 5), (40, 4), (30, 3)])
def test_a_narrow_terminal_drops_columns_and_splits_no_number(
    terminal, monkeypatch, columns, shown
):
    screen = terminal()
    screen.fileno = lambda: 1
    monkeypatch.setattr(os, "get_terminal_size", lambda _=1: os.terminal_size((columns, 24)))
    play([check(1, 0.1)], answer(status=Status.TIME_LIMIT), verbose=True)
    lines = screen.text().splitlines()
    assert max(map(len, lines)) <= columns and "2.0e-12," in screen.text()
    assert [len(line.split()) for line in lines if "1.0e-01" in line] == [shown]
