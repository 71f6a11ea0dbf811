"""Keeping BLAS to the thread that calls it.

Its own threads would ignore the setting `threads`, compete with the solve's, and make the round-off
depend on the number of cores.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

# OpenBLAS has one count for the whole process, so the last of several solves at once restores it.
_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with _turn():
        _limits.append(_libraries().limit(limits=1))
    try:
        yield
    finally:
        with _turn():
            _limits.pop().restore_original_limits()


def hold_this_thread() -> None:
    """For a thread that a solve starts, as MKL has a count for each."""
    if _limits:
        with _turn():
            _libraries().limit(limits=1 if _limits else None)


@contextmanager
def _turn() -> Iterator[None]:
    # threadpoolctl ignores other threads until the one that set a count leaves a `with` block.
    with _lock, _libraries().select(user_api=[]).limit():
        yield


@functools.cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (it may have a BLAS of its own, which is found once loaded)

    return ThreadpoolController().select(user_api="blas")
