"""The command, run inside this process."""

import dataclasses
import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

import prsplit
from prsplit.settings import Settings
from tests.worked import answer

CASES = Path(__file__).parents[1] / "cases"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.fixture
def before_solve(monkeypatch):
    """Call a function with the settings, just before the real solve."""

    def install(action, solve=prsplit.solve):
        def wrapped(problem, **settings):
            action(settings)
            return solve(problem, **settings)

        monkeypatch.setattr(prsplit, "solve", wrapped)

    return install


def test_log_and_answer(run):
    status, out, err = run("solve", "bakery.mps", "--log", "log")
    assert (status, err) == (0, "")
    assert "Status      optimal" in out
    assert float(out.split("Objective")[1].split()[0]) == pytest.approx(11)
    assert Path("log").read_text() == out


def test_quiet(run):
    status, out, err = run("solve", "bakery.mps", "-q")
    word, objective = out.split()
    assert (status, word, float(objective), err) == (0, "optimal", pytest.approx(11), "")


@pytest.mark.parametrize(
    ("arguments", "ending", "code"),
    [
        (["bakery.mps"], "optimal", 0),
        ([CASES / "s_crossed_bounds.mps"], "infeasible", 0),
        ([CASES / "s_unbounded_ray.mps"], "unbounded", 0),
        ([CASES / "m_integer_markers.mps", "--relax"], "optimal", 0),
        (["covering.mps", "--iteration-limit", "1e1"], "iteration_limit", 1),
        (["covering.mps", "--time-limit", "0"], "time_limit", 1),
    ],
)
def test_json_is_alone_on_standard_output(run, arguments, ending, code):
    status, out, err = run("solve", *arguments, "--json", "-o", "s.json", "--checkpoint", "c")
    assert (status, strict(out)["status"]) == (code, ending)
    assert {"objective", "iterations"} <= set(strict(out))
    assert f"Status      {ending}" in err
    assert strict(Path("s.json").read_text()).items() >= strict(out).items()


@pytest.mark.parametrize(
    ("ending", "code"),
    [("infeasible_or_unbounded", 1), ("numerical_error", 1), ("interrupted", 130)],
)
def test_other_exit_statuses(run, monkeypatch, ending, code):
    result = answer(status=prsplit.Status(ending), objective=float("nan"), gap=float("inf"))
    monkeypatch.setattr(prsplit, "solve", lambda *_, **__: result)
    status, out, _ = run("solve", "bakery.mps", "--json")
    assert (status, strict(out)["objective"], strict(out)["gap"]) == (code, None, None)


def test_every_setting_is_a_flag_with_the_same_default(run, before_solve):
    seen = []
    before_solve(seen.append)
    run("solve", "bakery.mps", "-q")
    assert set(seen[0]) == {field.name for field in dataclasses.fields(Settings)}
    assert Settings.of(seen[0]) == Settings()

    values = {"tol": 1e-3, "time_limit": 9, "iteration_limit": 5, "method": "redr", "rho": 1.5}
    values |= {"sigma": 2, "lambda_max": 50, "restart": "merit", "device": "cpu", "threads": 1}
    switches = {name: False for name, default in vars(Settings()).items() if default is True}
    flags = [f"--{name}={value}".replace("_", "-") for name, value in values.items()]
    flags += [f"--no-{name}".replace("_", "-") for name in switches]
    run("solve", "bakery.mps", "-q", *flags)
    assert Settings.of(seen[1]) == Settings(**values, **switches)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "Missing argument"),
        (["absent.mps"], "absent.mps"),
        (["absent\x1b[2J\n.mps"], "absent\\x1b[2J"),
        ([CASES / "e_truncated.mps"], "e_truncated.mps"),
        ([CASES / "m_integer_markers.mps"], "relax"),
        (["bakery.mps", "--toll", "1"], "--tol"),
        (["bakery.mps", "--tol", "x"], "--tol"),
        (["bakery.mps", "--tol", "nan"], "--tol must be"),
        (["bakery.mps", "--time-limit", "-1"], "--time-limit must be"),
        (["bakery.mps", "--method", "hrp"], "did you mean 'hpr'"),
        (["bakery.mps", "--checkpoint-interval", "nan"], "--checkpoint-interval"),
        *((["bakery.mps", f, "no/file"], "cannot write") for f in ("-o", "--checkpoint")),
        *((["bakery.mps", f, "no/file"], "cannot write") for f in ("--plot", "--log")),
        (["bakery.mps", "-o", ""], "is empty"),
        (["bakery.mps", "-o", "./bakery.mps"], "would overwrite the model"),
        (["bakery.mps", "--log", "link"], "would overwrite the model"),
        (["bakery.mps", "-o", "a", "--checkpoint", "./a"], "the file of --output"),
        (["bakery.mps", "--plot", "a.docx"], ".png"),
        (["bakery.mps", "-o", "/dev/stdout"], "cannot both write"),
        (["bakery.mps", "--warm-start", "absent"], "cannot read absent"),
        (["bakery.mps", "--warm-start", "covering.mps"], "not a prsplit solution"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_one_line_before_any_solve(run, before_solve, arguments, cause):
    before_solve(lambda _: pytest.fail("the solve started"))
    os.symlink("bakery.mps", "link")
    status, out, err = run("solve", "--json", *arguments)
    assert (status, out) == (2, "")
    assert err.startswith("prsplit: error: ") and err[:-1].isprintable() and cause in err
    assert sorted(os.listdir()) == ["bakery.mps", "covering.mps", "link"]


def test_missing_matplotlib_is_found_first(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, err = run("solve", "bakery.mps", "--plot", "a.png")
    assert (status, out) == (2, "") and "prsplit[plot]" in err


def test_reader_warnings_are_plain_lines(run):
    _, _, err = run("solve", CASES / "m_negative_upper_bound.mps", "-q")
    assert err and all(line.startswith("prsplit: warning: ") for line in err.splitlines())


def test_solution_on_standard_output(run):
    _, out, err = run("solve", "bakery.mps", "-o", "/dev/stdout")
    assert strict(out)["columns"]["value"] == pytest.approx([3, 1], abs=1e-6)
    assert strict(out)["rows"]["dual"] == pytest.approx([2, 0], abs=1e-6)
    assert "Status" in err


@pytest.mark.parametrize("saved", [("-o", "s.json"), ("-o", "s.csv"), ("--checkpoint", "s")])
def test_warm_start(run, saved):
    cold = strict(run("solve", "covering.mps", "--json", *saved).out)
    warm = strict(run("solve", "covering.mps", "--json", *saved, "--warm-start", saved[1]).out)
    assert warm["status"] == "optimal" and warm["iterations"] < cold["iterations"] / 2
    status, _, err = run("solve", "bakery.mps", "--warm-start", saved[1])
    assert status == 2 and "another model" in err


def test_plot(run):
    assert run("solve", "covering.mps", "--plot", "a.svg").status == 0
    assert "covering.mps: optimal after" in Path("a.svg").read_text()


def test_a_failed_checkpoint_or_plot_does_not_lose_the_solve(run, before_solve):
    os.mkdir("gone")
    before_solve(lambda _: shutil.rmtree("gone"))
    flags = ["--checkpoint", "gone/c", "--checkpoint-interval", 0, "--plot", "gone/p.svg"]
    status, _, err = run("solve", "covering.mps", "-q", "-o", "s", *flags)
    assert (status, prsplit.read_solution("s").status) == (0, "optimal")
    assert "warning: no checkpoint was saved" in err and "warning: no plot was drawn" in err


def test_a_failed_output_is_an_error_but_the_rest_is_delivered(run, before_solve):
    os.mkdir("gone")
    before_solve(lambda _: shutil.rmtree("gone"))
    status, out, err = run("solve", "bakery.mps", "--json", "-o", "gone/s", "--checkpoint", "c")
    assert (status, strict(out)["status"]) == (2, "optimal") and "cannot write gone/s" in err
    assert prsplit.read_solution("c").status == "optimal"


def test_ctrl_c_while_writing_loses_nothing(run, monkeypatch):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    try:
        status, _, err = run("solve", "bakery.mps", "-o", "s")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (status, prsplit.read_solution("s").status) == (130, "optimal")
    assert "still writing" in err


@pytest.fixture
def sigterm():
    """Sends SIGTERM, which the command must have taken."""

    def send(*_):
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    previous = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    yield send
    assert signal.signal(signal.SIGTERM, previous) == signal.SIG_DFL


def test_only_a_second_ctrl_c_gives_up_the_results(run, monkeypatch, sigterm):
    monkeypatch.setattr(os, "fsync", sigterm)  # once for each file
    assert run("solve", "bakery.mps", "--checkpoint", "c", "-o", "s").status == 130
    assert prsplit.read_solution("c").status == prsplit.read_solution("s").status == "optimal"
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    assert run("solve", "bakery.mps", "--checkpoint", "c", "-o", "given up").status == 130
    assert not os.path.exists("given up")


def test_a_signal_just_after_the_solve_loses_nothing(run, monkeypatch, sigterm):
    def solve(problem, real=prsplit.solve, **settings):
        result = real(problem, **settings)
        sigterm()
        return result

    monkeypatch.setattr(prsplit, "solve", solve)
    run("solve", "bakery.mps", "-o", "s")
    assert prsplit.read_solution("s").status == "optimal"


def test_a_signal_just_before_the_solve_stops_it_and_keeps_the_checkpoint(
    run, before_solve, sigterm
):
    run("solve", "covering.mps", "--checkpoint", "c", "--iteration-limit", 50)
    before_solve(sigterm)
    assert run("solve", "covering.mps", "--checkpoint", "c", "-o", "s").status == 130
    assert prsplit.read_solution("s").status == "interrupted"
    assert prsplit.read_solution("c").iterations == 50


def test_a_program_that_calls_the_command_keeps_its_handler(run, before_solve):
    calls = []
    previous = signal.signal(signal.SIGTERM, lambda *_: calls.append(1))
    before_solve(lambda _: signal.raise_signal(signal.SIGTERM))
    try:
        assert (run("solve", "bakery.mps").status, calls) == (0, [1])
    finally:
        signal.signal(signal.SIGTERM, previous)


@pytest.mark.parametrize(
    ("entries", "says"),
    [
        ("", ["maximize, 2 rows, 2 columns, 4 nonzeros\n", "the objective is linear"]),
        (" bread bread -2\n", ["and 1 in Q", "diagonal, in 1 column", "the problem is convex"]),
        (" bread =A1 3\n", ["and 2 in Q", "not diagonal, in 2 columns", "not convex"]),
    ],
)
def test_info_describes_a_model(run, entries, says):
    text = Path("bakery.mps").read_text().replace("ENDATA", f"QUADOBJ\n{entries}ENDATA")
    Path("model.qps").write_text(text)
    status, out, _ = run("info", "model.qps")
    assert status == 0 and all(fact in out for fact in says)
    assert run("info", "absent.qps").status == 2


def test_version_help_and_info(run):
    assert run("--version") == (0, f"prsplit {prsplit.__version__}\n", "")
    assert "solve" in run().out and "--warm-start" in run("solve", "-h").out
    assert run("slove").status == 2
    status, out, _ = run("info")
    facts = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert status == 0 and int(facts["threads"]) >= 1 and facts["devices"].startswith("cpu")
    assert facts["numpy"] == sys.modules["numpy"].__version__
