"""Signals that ask for a stop, and putting the stop off until a safe moment.

A solve listens to Ctrl-C alone, since what other signals mean is for its host program to say. The
command line is its own host, and adds `STOP_SIGNALS`.
"""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

# What a scheduler, a container, a closing terminal or a CPU limit sends before it kills.
STOP_SIGNALS: tuple[int, ...] = tuple(
    getattr(signal, name)
    for name in ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
    if hasattr(signal, name)  # Windows has only the first
)


@dataclass
class _Scope:
    """What a request to stop does within one `with` block."""

    stop: Callable[[], None] | None  # None raises KeyboardInterrupt
    always: bool = False
    received: set[int] = field(default_factory=set)

    def raises(self, number: int) -> bool:
        # Only Ctrl-C means more for being repeated: `timeout` and shells send the others twice.
        if self.stop is None:
            return number == signal.SIGINT or not self.received
        return number == signal.SIGINT and number in self.received and not self.always


_scopes: list[_Scope] = []  # those of the main thread, with the innermost last


def deferred_interrupt(
    instead: Callable[[], None], *, always: bool = False, also: Iterable[int] = ()
) -> AbstractContextManager[None]:
    """Call `instead` where Ctrl-C would raise. Unless `always`, a second Ctrl-C does raise.

    The signals in `also` count as Ctrl-C, unless the program handles or ignores them. A request
    that an enclosing block has already received counts too, so none is lost between two blocks.
    """
    return _listening(_Scope(instead, always), also)


def immediate_interrupt(*, also: Iterable[int] = ()) -> AbstractContextManager[None]:
    """Like `deferred_interrupt`, but a request raises KeyboardInterrupt at once."""
    return _listening(_Scope(None), also)


@contextmanager
def fatal_signals() -> Iterator[None]:
    """Let requests to stop kill the process. Afterwards the present handlers are back in place.

    That holds even if a C library has installed its own meanwhile, as MPICH does for SIGUSR1 and
    UCX for SIGHUP.
    """
    with ExitStack() as stack:
        for number in (signal.SIGINT, *STOP_SIGNALS):
            if _in_main_thread() and callable(signal.getsignal(number)):
                stack.enter_context(_handled_by(signal.SIG_DFL, number))
        yield


def spare_sigusr1() -> tuple[int, ...]:
    """SIGUSR1, if it would kill the process. Open MPI forwards it, but does not forward Ctrl-C."""
    if not hasattr(signal, "SIGUSR1"):
        return ()
    # `signal.getsignal` does not know of handlers that C code installs, such as faulthandler's.
    get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(
        ("PyOS_getsig", ctypes.pythonapi)
    )
    return () if get_handler(signal.SIGUSR1) else (signal.SIGUSR1,)


@contextmanager
def _listening(scope: _Scope, also: Iterable[int]) -> Iterator[None]:
    if not _in_main_thread():
        yield
        return
    previous: Any = signal.getsignal(signal.SIGINT)

    def on_ctrl_c(number: int, frame: Any) -> None:
        try:
            previous(number, frame)  # a program's own handler still runs, and decides
        except KeyboardInterrupt:
            _request_stop(number, frame)

    with ExitStack() as stack:
        _scopes.append(scope)
        stack.callback(_scopes.pop)
        if callable(previous):
            stack.enter_context(_handled_by(on_ctrl_c, signal.SIGINT))
        for number in also:
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.enter_context(_handled_by(_request_stop, number))
        if any(outer.received for outer in _scopes):
            if scope.stop is None:
                raise KeyboardInterrupt
            scope.stop()
        yield


def _request_stop(number: int, frame: Any) -> None:
    raises = not _scopes or _scopes[-1].raises(number)
    for scope in _scopes:
        scope.received.add(number)
        if scope.stop is not None:
            scope.stop()
    if raises:
        raise KeyboardInterrupt


@contextmanager
def _handled_by(handler: Any, number: int) -> Iterator[None]:
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        if signal.getsignal(number) is handler:  # or else the program has since set its own
            signal.signal(number, previous)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
