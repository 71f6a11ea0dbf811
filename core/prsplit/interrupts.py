"""Putting off Ctrl-C until a safe moment."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def deferred_interrupt(instead: Callable[[], None], *, always: bool = False) -> Iterator[None]:
    """Call `instead` where Ctrl-C would raise. Unless `always`, a second Ctrl-C does raise.

    A program's own handler still runs. Outside the main thread there is nothing to defer.
    """
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def defer(number: int, frame: Any) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            if not always:
                signal.signal(signal.SIGINT, previous)
            instead()

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
