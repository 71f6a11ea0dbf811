"""Putting off Ctrl-C until a safe moment."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any


@contextmanager
def interrupt_handler(handler: Any) -> Iterator[None]:
    """Handle Ctrl-C in this way, unless it is being ignored or this is not the main thread."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def deferred_interrupt(
    instead: Callable[[], None], *, always: bool = False
) -> AbstractContextManager[None]:
    """Call `instead` where Ctrl-C would raise. Unless `always`, a second Ctrl-C does raise."""
    previous: Any = signal.getsignal(signal.SIGINT)

    def defer(number: int, frame: Any) -> None:
        try:
            previous(number, frame)  # a program's own handler still runs
        except KeyboardInterrupt:
            if not always:
                signal.signal(signal.SIGINT, previous)
            instead()

    return interrupt_handler(defer)
