"""Compiled code on disk. A file is used only if it is whole, and was made from this very package.

Numba's own cache will not do: it watches only the file that defines a kernel, runs whatever bytes
it finds, and passes over a folder that it cannot write to.
"""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np
from numba.misc.appdirs import AppDirs

from prsplit.errors import InputError
from prsplit.io.atomic import replacing

PACKAGE = Path(__file__).resolve().parents[1]

_SUFFIX = ".nbc"  # Numba's own, which scripts that clear caches look for
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def covers(file: str) -> bool:
    """Whether a change to this file would be noticed. In a zipped package it would not."""
    return os.path.isfile(file) and Path(file).resolve().is_relative_to(PACKAGE)


def load(name: str, target: object) -> bytes | None:
    """What `save` stored for this kernel and target, if a sound copy is at hand."""
    file_name, folders = _file_name(name, target), _folders()
    # Of the writable folders only the first counts, so an empty NUMBA_CACHE_DIR is a fresh start.
    spare = list(filter(_is_writable, folders))[1:]
    for folder in (folder for folder in folders if folder not in spare):
        with suppress(OSError):
            content = (folder / file_name).read_bytes()
            checksum, code = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
            if checksum == _checksum(file_name, code):
                return code
    return None


def save(name: str, target: object, code: bytes) -> None:
    """A failure is silent: a full disk loses the cache, and the solve goes on."""
    folder = next(filter(_is_writable, _folders()), None)
    # After an upgrade under a running program, there is no telling which sources it compiled.
    if folder is None or _release() != _RELEASE:
        return
    path = folder / _file_name(name, target)
    with suppress(OSError, InputError):
        folder.mkdir(parents=True, exist_ok=True)
        _prune(folder)
        path.unlink(missing_ok=True)  # a damaged file may be read-only too
        with replacing(path) as file:
            file.write(_checksum(path.name, code) + code)


def _prune(folder: Path) -> None:
    """Files for other targets stay, since the nodes of a cluster may share the folder."""
    for path in folder.glob(f"*{_SUFFIX}"):
        if _RELEASE not in path.name:
            with suppress(OSError):
                path.unlink()


def _folders() -> list[Path]:
    """In order of preference."""
    # A folder for each installation, so that none prunes another's files.
    own = f"prsplit-{_digest(PACKAGE)}"
    setting = getattr(numba.config, "CACHE_DIR", "")  # NUMBA_CACHE_DIR
    chosen = [Path(setting, own)] if setting else []
    users = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, own)
    return [*chosen, PACKAGE / "__pycache__", users]


def _is_writable(folder: Path) -> bool:
    """Whether it takes new files, or can be made."""
    nearest = next(filter(os.path.lexists, (folder, *folder.parents)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _file_name(name: str, target: object) -> str:
    return f"{name}-{_RELEASE}-{_digest((sys.version, target))}{_SUFFIX}"


def _checksum(file_name: str, code: bytes) -> bytes:
    # With the name, so that a sound file in another's place fails too.
    return hashlib.sha256(file_name.encode() + code).digest()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _release() -> str:
    """A digest of every file of the package, with no list to keep, and of what compiles them."""
    files = {}
    for folder, subfolders, names in os.walk(PACKAGE):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        # Hidden files are left by editors and file servers, and cannot be imported.
        for path in (os.path.join(folder, name) for name in names if not name.startswith(".")):
            with suppress(OSError), open(path, "rb") as file:
                files[path.removeprefix(str(PACKAGE))] = hashlib.sha256(file.read()).digest()
    return _digest((sorted(files.items()), numba.__version__, llvmlite.__version__, np.__version__))


# Taken now, as the kernels are being imported, and not at their first use, which may be days later.
_RELEASE = _release()
