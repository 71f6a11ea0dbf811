"""Where the log's lines go."""

import logging
import math
import os
import textwrap
import threading
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from prsplit.report.text import LABEL
from prsplit.result import Check

if TYPE_CHECKING:
    from rich.live import Live

# Seconds. A solve that is over sooner needs no live display, and is spared importing Rich.
FIRST_FRAME = 0.3
BETWEEN_FRAMES = 0.1

# There is one terminal, so of the solves in several threads one at a time has a display.
_terminal = threading.Lock()


class Sink:
    width = math.inf

    def write(self, line: str) -> None:
        raise NotImplementedError

    def watch(self, check: Check) -> None:
        """Sees every check, also those that get no line."""

    def close(self) -> None:
        """Called however the solve ends."""


class LoggerSink(Sink):
    def __init__(self, logger: logging.Logger) -> None:
        self._logger = logger

    def write(self, line: str) -> None:
        if line:
            self._logger.info("%s", line)


class StreamSink(Sink):
    """Plain lines. A closed pipe or a full disk ends the log, but not the solve."""

    def __init__(self, stream: TextIO, owned: bool = False) -> None:
        self._stream, self._owned, self._broken = stream, owned, False

    def write(self, line: str) -> None:
        if self._broken:
            return
        # The stream is the caller's, so it is not for us to reconfigure.
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        try:
            self._emit(line.encode(encoding, "backslashreplace").decode(encoding))
        except OSError as error:
            self._broken = True
            if not isinstance(error, BrokenPipeError):
                warnings.warn(f"the log stops here: {error}", RuntimeWarning, stacklevel=1)

    def _emit(self, line: str) -> None:
        self._stream.write(line + "\n")
        if hasattr(self._stream, "flush"):
            self._stream.flush()

    def close(self) -> None:
        if self._owned:
            with suppress(OSError):  # `write` has reported it
                self._stream.close()


class TerminalSink(StreamSink):
    """The same lines, with a live display beneath them.

    The solving thread draws it at checks, so that no other thread competes with the kernels.
    """

    def __init__(self, stream: TextIO, tol: float) -> None:
        super().__init__(stream)
        self._tol = tol
        self._display: Live | None = None
        self._next_frame = FIRST_FRAME
        with suppress(OSError, AttributeError):
            self.width = os.get_terminal_size(stream.fileno()).columns or math.inf

    def write(self, line: str) -> None:
        if len(line) <= self.width:
            super().write(line)
            return
        indent = " " * min(LABEL, int(self.width) // 4)
        for part in textwrap.wrap(line, int(self.width), subsequent_indent=indent):
            super().write(part)

    def watch(self, check: Check) -> None:
        if self._broken or check.time < self._next_frame:
            return
        self._next_frame = check.time + BETWEEN_FRAMES
        from rich.console import Console
        from rich.live import Live

        from prsplit.report.live import frame

        with suppress(OSError):  # the terminal has gone, which the next line will find
            if self._display is None:
                console = Console(file=self._stream, markup=False, emoji=False, highlight=False)
                display = Live(console=console, auto_refresh=False, transient=True)
                if not _terminal.acquire(blocking=False):
                    return
                self._display = display
                display.start()
                console.show_cursor(True)  # else a killed solve would leave it hidden
            self._display.update(frame(check, self._tol, self._display.console), refresh=True)

    def _emit(self, line: str) -> None:
        if self._display is None:
            super()._emit(line)
        else:
            self._display.console.print(line, soft_wrap=True)

    def close(self) -> None:
        if self._display is not None:
            try:
                with suppress(OSError):
                    self._display.stop()
            finally:
                _terminal.release()


def is_terminal(stream: TextIO) -> bool:
    """Whether `stream` shows on a terminal that can redraw lines."""
    # Open MPI gives each rank a terminal of its own, wherever the job's output goes.
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return False
    return hasattr(stream, "isatty") and stream.isatty() and os.environ.get("TERM") != "dumb"
