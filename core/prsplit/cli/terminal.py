"""The command's own messages, on streams that may be closed or know few characters."""

import os
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from prsplit.io.atomic import write_errors
from prsplit.progress.text import encodable, printable
from prsplit.runtime.signals import deferred_interrupt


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

    def put_off() -> None:
        received.append(signal.SIGINT)
        with suppress(RuntimeError):  # the signal came in the middle of another message
            complain("warning", "still writing the results; press Ctrl-C again to give them up")

    with deferred_interrupt(put_off):
        yield received


def release_broken_streams() -> None:
    """Drop what cannot be flushed, or Python would report it at exit and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
