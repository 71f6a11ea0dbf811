"""The `prsplit` command: `app` holds the flags, `solve` the work, `terminal` the messages."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import Any

import typer

from prsplit.cli import terminal
from prsplit.cli.app import app
from prsplit.cli.solve import Exit
from prsplit.errors import Error
from prsplit.runtime.signals import STOP_SIGNALS, immediate_interrupt

# Typer does not export this class, and its versions take it from different packages.
_UsageError: Any = typer.BadParameter.__base__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    atexit.register(gc.freeze)  # spares a last search of Numba's many objects for cycles
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as standard error is
    try:
        with immediate_interrupt(also=STOP_SIGNALS), terminal.plain_warnings():
            return int(app(arguments, prog_name="prsplit", standalone_mode=False) or 0)
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "prsplit"
        cause = " ".join(error.format_message().split()).rstrip(".")
        terminal.complain("error", f"{cause} (see '{command} --help')")
        return Exit.BAD_INPUT
    except (Error, OSError) as error:
        terminal.complain("error", error)
        return Exit.BAD_INPUT
    except MemoryError:
        terminal.complain("error", "out of memory")
        return Exit.UNFINISHED
    except (KeyboardInterrupt, typer.Abort):
        return Exit.INTERRUPTED
    finally:
        terminal.release_broken_streams()
