"""The library leaves its host's signals alone."""

import faulthandler
import signal
import sys

import pytest

import prsplit
from benchmarks.generators import transport
from prsplit.runtime.signals import STOP_SIGNALS, deferred_interrupt, spare_sigusr1

ALL = (signal.SIGINT, *STOP_SIGNALS)


@pytest.fixture(autouse=True)
def restored_handlers():
    before = {number: signal.getsignal(number) for number in ALL}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def solve(callback):
    return prsplit.solve(transport(500), tol=1e-300, iteration_limit=600, callback=callback)


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print], ids=str)
def test_a_solve_touches_no_signal_but_ctrl_c(handler):
    for number in STOP_SIGNALS:
        signal.signal(number, handler)
    seen = set()
    solve(lambda _: seen.update(map(signal.getsignal, STOP_SIGNALS)))
    assert seen == {handler}


@pytest.mark.parametrize("number", ALL)
def test_a_hosts_handler_runs_and_the_solve_goes_on(number):
    calls = []
    signal.signal(number, handler := lambda *_: calls.append(1))
    result = solve(lambda _: signal.raise_signal(number))
    assert (result.status, len(calls)) == ("iteration_limit", len(result.history))
    assert signal.getsignal(number) is handler


def test_a_host_that_exits_on_sigterm_still_does():
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
    with pytest.raises(SystemExit, match="7"):
        solve(lambda _: signal.raise_signal(signal.SIGTERM))


def test_a_handler_that_the_host_sets_during_a_solve_stays():
    def hosts(*_):
        pass

    solve(lambda _: bool(signal.signal(signal.SIGINT, hosts)))
    assert signal.getsignal(signal.SIGINT) is hosts


def test_ctrl_c_ends_one_solve_and_not_the_next():
    assert solve(lambda _: signal.raise_signal(signal.SIGINT)).status == "interrupted"
    assert solve(None).status == "iteration_limit"


def test_sigusr1_is_spare_only_while_it_would_kill():
    signal.signal(signal.SIGUSR1, signal.SIG_DFL)
    stops = []
    with deferred_interrupt(lambda: stops.append(1), also=spare_sigusr1()):
        signal.raise_signal(signal.SIGUSR1)
    assert stops == [1] and signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL
    faulthandler.register(signal.SIGUSR1, file=sys.__stderr__)  # which `signal` cannot see
    try:
        assert spare_sigusr1() == ()
    finally:
        faulthandler.unregister(signal.SIGUSR1)
    for handler in (signal.SIG_IGN, print):
        signal.signal(signal.SIGUSR1, handler)
        assert spare_sigusr1() == ()
