"""The command's own messages, on streams that may be closed or know few characters."""

import errno
import os
import stat
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from prsplit.io.atomic import write_errors
from prsplit.report.strings import printable
from prsplit.runtime.signals import deferred_interrupt


def say(line: str) -> None:
    """A line on standard output. A reader that has left, as `head` does, is not an error."""
    with write_errors("standard output"):
        try:
            print(printable(line), flush=True)
        except OSError as error:
            hung_up = error.errno == errno.EIO and stat.S_ISCHR(os.fstat(1).st_mode)
            if not (hung_up or isinstance(error, BrokenPipeError)):
                raise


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
def patient_interrupt() -> Iterator[Callable[[], bool]]:
    """Put off all but a second Ctrl-C. Yields a test of whether a signal came within the block."""
    writing = received = False

    def put_off() -> None:
        nonlocal received
        if writing:  # an earlier request has been met by ending the solve
            received = True
            with suppress(RuntimeError):  # the signal came in the middle of another message
                complain("warning", "still writing the results; a second Ctrl-C gives them up")

    with deferred_interrupt(put_off):
        writing = True
        yield lambda: received


def release_broken_streams() -> None:
    """Drop what cannot be flushed, or Python would report it at exit and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
