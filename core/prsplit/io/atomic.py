"""Writing a file so that a crash leaves the old one or the new one, never a part of either."""

import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from prsplit.errors import InputError

FilePath = str | os.PathLike[str]

_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an exception.

    A symbolic link is followed, and an existing file keeps its permissions. Devices and pipes
    cannot be replaced, so they are written directly.
    """
    with write_errors(path):
        if (descriptor := _descriptor(path)) is not None:
            # Opening it again would truncate a file that the shell is appending to.
            with open(descriptor, "wb", closefd=False) as file:
                yield file
        elif is_stream(path):
            with open(path, "wb") as file:
                yield file
        else:
            with _draft(path) as (file, target):
                yield file
                file.flush()
                os.fsync(file.fileno())
                file.close()
                os.replace(file.name, target)


def require_writable(path: FilePath) -> None:
    """Raise now what `replacing(path)` would raise later, and change nothing."""
    with write_errors(path):
        if (descriptor := _descriptor(path)) is not None:
            os.write(descriptor, b"")
        elif is_stream(path):
            _require_permission(path)  # opening a named pipe would wait for its reader
        else:
            with _draft(path):
                pass


def is_stream(path: FilePath) -> bool:
    """Whether `path` is an open descriptor, a device or a pipe."""
    if _descriptor(path) is not None:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


@contextmanager
def write_errors(path: FilePath) -> Iterator[None]:
    """Turn the system's refusals into an `InputError` that names the file."""
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"cannot write {os.fspath(path)}: {cause or error}") from error


@contextmanager
def _draft(path: FilePath) -> Iterator[tuple[BinaryIO, str]]:
    """A new file beside the one that `path` leads to, and that one's real name."""
    target = os.path.realpath(path)
    if os.path.isdir(target) or not os.path.basename(path):
        raise OSError(errno.EISDIR, "it is a folder")
    try:
        old = os.stat(target)
        _require_permission(target)  # a rename would overrule a read-only file
    except FileNotFoundError:
        old = None
    # Not tempfile: its files are private, whereas a new file should follow the umask.
    name = os.path.join(os.path.dirname(target), f".prsplit-{os.urandom(6).hex()}.tmp")
    try:
        with open(name, "xb") as file:
            if old is not None:
                with suppress(OSError, AttributeError):  # not every system or user can
                    os.chown(file.name, old.st_uid, old.st_gid)
                with suppress(OSError):
                    os.chmod(file.name, stat.S_IMODE(old.st_mode))
            yield file, target
    finally:
        with suppress(OSError):
            os.unlink(name)


def _descriptor(path: FilePath) -> int | None:
    name = os.path.abspath(path)
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/([0-9]{1,9})", name)
    return int(numbered[1]) if numbered else _STANDARD_STREAMS.get(name)


def _require_permission(path: FilePath) -> None:
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
