"""Linux's control groups, through which containers and schedulers limit memory and CPU time."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")


def groups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and folder of this process's group and of those above it, whose limits hold too.

    Some of the folders may not exist.
    """
    own = dict.fromkeys((1, 2), PurePosixPath("/"))
    for line in text(PROC / "self/cgroup").splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own[1 if controllers else 2] = PurePosixPath(name)
    for version, top, mount in dict.fromkeys(_mounts(controller)):
        if own[version].is_relative_to(top):
            group = own[version].relative_to(top)
            yield from ((version, mount / folder) for folder in (group, *group.parents))


def text(path: Path) -> str:
    """A file of the kernel's; empty if this system has none."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _mounts(controller: str) -> Iterator[tuple[int, str, Path]]:
    """Each tree's version, the group at its top, and where it is. A container sees only a part."""
    # The usual places come first, as some sandboxes do not list their mounts.
    yield 2, "/", CGROUP
    yield 1, "/", CGROUP / controller
    for line in text(PROC / "self/mountinfo").splitlines():
        match line.split():
            case [_, _, _, top, mount, *_, "-", "cgroup2", _, _]:
                yield 2, top, Path(mount)
            case [_, _, _, top, mount, *_, "-", "cgroup", _, options]:
                if controller in options.split(","):
                    yield 1, top, Path(mount)
