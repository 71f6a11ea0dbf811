"""The command's own messages, on streams that may be closed or know few characters."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from prsplit.io.atomic import write_errors
from prsplit.progress.text import encodable, printable


def say(line: str) -> None:
    """A line on standard output. A reader that has left, as `head` does, is not an error."""
    with write_errors("standard output"), suppress(BrokenPipeError):
        print(encodable(printable(line), sys.stdout), flush=True)


def complain(kind: str, message: object) -> None:
    """One line on standard error."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"prsplit: {kind}: {printable(str(message))}", file=sys.stderr, flush=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings without Python's file name and source line."""
    with warnings.catch_warnings():
        warnings.filterwarnings("always", module=r"prsplit\.io\.")
        warnings.showwarning = lambda message, *_, **__: complain("warning", message)
        yield


@contextmanager
def patient_interrupt() -> Iterator[list[int]]:
    """Put off the first Ctrl-C, which is added to the list; a second takes effect at once."""
    received: list[int] = []
    previous = signal.getsignal(signal.SIGINT)

    def put_off(number: int, frame: object) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, previous)
        with suppress(RuntimeError):  # the signal came in the middle of another message
            complain("warning", "still writing the results; press Ctrl-C again to give them up")

    with interrupt_handler(put_off):
        yield received


@contextmanager
def interrupt_handler(handler: Any) -> Iterator[None]:
    """Handle Ctrl-C in this way, unless it is being ignored."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def release_broken_streams() -> None:
    """Drop what cannot be flushed, or Python would report it at exit and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
