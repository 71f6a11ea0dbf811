"""Another version of prsplit, from a folder or a git revision, for a child process to import."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[1]
# Revisions are kept between runs, and their compiled kernels with them.
EXTRACTED = REPOSITORY / "build" / "checkouts"


@contextmanager
def for_children(version: str) -> Iterator[None]:
    """Processes that are spawned meanwhile import this version, or ours if it is empty."""
    first = [str(find(version) / "core")] if version else []
    sys.path[:0] = first  # multiprocessing hands the path on
    try:
        yield
    finally:
        del sys.path[: len(first)]


def find(version: str) -> Path:
    """The root of a checkout: the folder of that name, or else that revision, extracted."""
    root = Path(version).expanduser().resolve()
    if not root.is_dir():
        root = _extract(version)
    if not (root / "core" / "prsplit" / "__init__.py").is_file():
        raise ValueError(f"{version} has no core/prsplit")
    return root


def _extract(revision: str) -> Path:
    try:
        commit = _git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
        root = EXTRACTED / commit.decode().strip()
        if root.is_dir():
            return root
        archive = _git("archive", root.name, "core")
    except subprocess.CalledProcessError:
        raise ValueError(f"{revision} is neither a folder nor a git revision of prsplit") from None
    EXTRACTED.mkdir(parents=True, exist_ok=True)
    # Renamed when whole, so that an interrupted run leaves no part for the next to use.
    with (
        tempfile.TemporaryDirectory(dir=EXTRACTED) as scratch,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(Path(scratch, "root"), filter="data")
        Path(scratch, "root").rename(root)
    return root


def _git(*arguments: str) -> bytes:
    command = ["git", "-C", str(REPOSITORY), *arguments]
    return subprocess.run(command, check=True, capture_output=True).stdout
