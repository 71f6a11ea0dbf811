"""How much memory this process has, and how much more it may take."""

import math
import os
from contextlib import suppress
from pathlib import Path

PROC = Path("/proc")
CGROUP = Path("/sys/fs/cgroup")


def available() -> float:
    """Bytes left under the tightest of free memory, cgroup caps and ulimits; inf if unknown."""
    return max(0, min(_free(), _under_cgroups(), _under_ulimits()))


def in_use() -> int:
    """Resident bytes of this process; 0 if unknown."""
    return _table(PROC / "self/status").get("VmRSS", 0)


def _free() -> float:
    system = _table(PROC / "meminfo")
    if "MemAvailable" in system:
        return system["MemAvailable"] + system.get("SwapFree", 0)
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _under_ulimits() -> float:
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    status, left = _table(PROC / "self/status"), math.inf
    for limit, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        cap = resource.getrlimit(limit)[0]
        if cap != resource.RLIM_INFINITY:
            left = min(left, cap - status.get(used, 0))
    return left


def _under_cgroups() -> float:
    left = math.inf
    for line in _text(PROC / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:  # version 2
            root, cap_file, used = CGROUP, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, cap_file, used = CGROUP / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            cap = _text(root / folder / cap_file).strip()
            if cap.isdigit():
                # The group's file cache is not counted: the kernel gives it back on demand.
                left = min(left, int(cap) - _table(root / folder / "memory.stat").get(used, 0))
    return left


def _table(path: Path) -> dict[str, int]:
    """The `name value [kB]` lines of a kernel file, in bytes."""
    rows = (line.split() for line in _text(path).splitlines())
    return {
        row[0].rstrip(":"): int(row[1]) * (1024 if row[-1] == "kB" else 1)
        for row in rows
        if len(row) > 1 and row[1].isdecimal()
    }


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
