"""HiGHS in a child process.

Its crossover holds the interpreter's lock, and looks at no clock while it builds a first basis, so
only a kill makes the time limit and Ctrl-C hold. A crash there then loses no point of ours, and
the user's process stays free to load OR-Tools, whose own copy of HiGHS clashes with highspy's.
Only a program that has no Python to start runs HiGHS in its own process.
"""

import atexit
import marshal
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from typing import IO, Any, cast

from prsplit.crossover import highs
from prsplit.errors import InputError
from prsplit.settings import INSTALL_HIGHS

_POLL_INTERVAL = 0.02  # seconds
# The child gets its program through the pipe, since in a zipped package that is no file.
_RUN_INPUT = "import marshal, sys; exec(marshal.load(sys.stdin.buffer))  # HiGHS for prsplit"


class _Child:
    def __init__(self) -> None:
        """Returns once the child has imported HiGHS."""
        self._resources = ExitStack()
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        idle_pipe = os.pipe() if sys.platform == "linux" else ()  # its closing ends the child
        for end in idle_pipe:
            self._resources.callback(os.close, end)
        path = os.pathsep.join(map(str, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _RUN_INPUT, *map(str, idle_pipe[:1])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=idle_pipe[:1],
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        )
        self._resources.enter_context(self.process)
        self._resources.callback(self.process.kill)
        self._requests = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)
        marshal.dump(cast(Any, highs.__spec__).loader.get_code(highs.__name__), self._requests)
        self._requests.flush()
        line = b"it ended without a word"
        for line in self._replies:
            if line.endswith(highs.READY):
                return
        raise ChildProcessError(line.decode(errors="replace").strip())

    def exchange(self, request: dict[str, Any]) -> dict[str, Any]:
        pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
        self._requests.flush()
        return pickle.load(self._replies)

    def close(self) -> None:
        with suppress(OSError):  # part of a request may still wait to be written
            self._resources.close()


# Starting takes longer than a small model's whole solve, so one child is kept for the next.
_idle: list[_Child] = []


def start_highs() -> None:
    """Have a child ready, or say what to install."""
    try:
        if _can_start_python():
            _give_back(_take())
        else:
            highs.require_highspy()
    except (OSError, ImportError) as error:
        raise InputError(f"crossover cannot start HiGHS ({error}): {INSTALL_HIGHS}") from None


def ask_highs(request: dict[str, Any], poll: Callable[[], None]) -> dict[str, Any]:
    """The reply of `highs.cross_over`. Whatever `poll` raises meanwhile kills the child."""
    poll()
    if not _can_start_python():
        # HiGHS fixes its number of threads for each thread that calls it, so ours is a new one.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(highs.answer, lambda: request).result()
    try:
        child = _take()
    except OSError as error:
        return {"pivots": 0, "failure": f"HiGHS did not start ({error})"}
    try:
        reply = _await_reply(child, request, poll)
    except (OSError, EOFError, pickle.UnpicklingError):
        child.close()
        poll()  # a scheduler's signal to stop reaches both processes
        code = child.process.returncode
        return {"pivots": 0, "failure": f"HiGHS's process ended with status {code}"}
    except BaseException:
        child.close()
        raise
    _give_back(child)
    return reply


def _can_start_python() -> bool:
    """In a frozen application, or one that embeds Python, `sys.executable` is the application."""
    path = sys.executable or ""
    is_python = "python" in os.path.basename(path).lower() and os.path.isfile(path)
    return is_python and not getattr(sys, "frozen", False)


def _await_reply(
    child: _Child, request: dict[str, Any], poll: Callable[[], None]
) -> dict[str, Any]:
    # In a thread, since Windows cannot wait for a pipe with a timeout.
    with ThreadPoolExecutor(1) as thread:
        try:
            reply = thread.submit(child.exchange, request)
            while not wait([reply], _POLL_INTERVAL).done:
                poll()
        except BaseException:
            child.process.kill()  # which lets the thread end
            raise
    return reply.result()


def _take() -> _Child:
    with suppress(IndexError):
        # After a fork the child is another process's, and `poll` reports it as ended.
        while (child := _idle.pop()).process.poll() is not None:
            child.close()
        return child
    return _Child()


def _give_back(child: _Child) -> None:
    if _idle:
        child.close()
    else:
        _idle.append(child)


@atexit.register
def end_highs() -> None:
    while _idle:
        _idle.pop().close()
