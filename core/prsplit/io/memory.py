"""How much memory this process has, and how much more it may take."""

import math
import os
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from prsplit.io import cgroups
from prsplit.io.faults import Fault

# By version: the file with the cap, and the entry of memory.stat that counts against it.
# The group's file cache is not counted: the kernel gives it back on demand.
_CAPS = {1: ("memory.limit_in_bytes", "total_rss"), 2: ("memory.max", "anon")}
# Below this size, asking the system about memory would take longer than reading.
_SMALL = 1 << 18


class Budget:
    """The memory that was available when a reader started."""

    @cached_property
    def _start(self) -> tuple[float, int]:
        return available(), _in_use()

    def require(self, size: int) -> None:
        """Refuse the file if it needs more than all of it, or has already taken half.

        Building the matrix takes about as much again as the entries that were collected.
        """
        if size < _SMALL:
            return
        room, used_before = self._start
        if size > room or 2 * (_in_use() - used_before) > room:
            megabytes = f"{room / 2**20:,.0f} MiB"
            raise Fault(None, f"too large for the {megabytes} of memory that is available")


def available() -> float:
    """Bytes left under the tightest of free memory, cgroup caps and ulimits; inf if unknown."""
    return max(0, min(_free(), _under_cgroups(), _under_ulimits()))


def _in_use() -> int:
    """Resident bytes of this process; 0 if unknown."""
    return _table(cgroups.PROC / "self/status").get("VmRSS", 0)


def _free() -> float:
    system = _table(cgroups.PROC / "meminfo")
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
    status, left = _table(cgroups.PROC / "self/status"), math.inf
    for limit, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        cap = resource.getrlimit(limit)[0]
        if cap != resource.RLIM_INFINITY:
            left = min(left, cap - status.get(used, 0))
    return left


def _under_cgroups() -> float:
    left = math.inf
    for version, folder in cgroups.groups("memory"):
        cap_file, used = _CAPS[version]
        cap = cgroups.text(folder / cap_file).strip()
        if cap.isdigit():
            left = min(left, int(cap) - _table(folder / "memory.stat").get(used, 0))
    return left


def _table(path: Path) -> dict[str, int]:
    """The `name value [kB]` lines of a kernel file, in bytes."""
    rows = (line.split() for line in cgroups.text(path).splitlines())
    return {
        row[0].rstrip(":"): int(row[1]) * (1024 if row[-1] == "kB" else 1)
        for row in rows
        if len(row) > 1 and row[1].isdecimal()
    }
