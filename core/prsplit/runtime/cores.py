"""How many threads a solve takes when the user names no number."""

import math
import os
from collections.abc import Iterator

from prsplit.io import cgroups

# Process pools and schedulers set these, so that their workers do not each take every core.
_VARIABLES = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_QUOTA_FILES = {1: ("cpu.cfs_quota_us", "cpu.cfs_period_us"), 2: ("cpu.max",)}


def usable_cores(sharers: int = 1) -> int:
    """The default number of threads for each of so many processes on the same cores."""
    # The variables are meant for each process, so they are not divided.
    return min([max(1, granted_cores() // sharers), *_requests()])


def granted_cores() -> int:
    """The cores this process may run on, within the quotas of its control groups."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *_quotas()])


def _requests() -> Iterator[int]:
    for name in _VARIABLES:
        # OpenMP allows a list, with a number for each level of nesting.
        if count := _positive(os.environ.get(name, "").partition(",")[0]):
            yield count


def _quotas() -> Iterator[int]:
    for version, folder in cgroups.groups("cpu"):
        words = " ".join(cgroups.text(folder / name) for name in _QUOTA_FILES[version]).split()
        match [_positive(word) for word in words]:
            case [int(quota), int(period)]:  # no quota is "max", or -1
                yield math.ceil(quota / period)


def _positive(word: str) -> int | None:
    try:
        return int(word) if int(word) > 0 else None
    except ValueError:
        return None
