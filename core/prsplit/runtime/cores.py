"""How many threads a solve takes when the user names no number."""

import concurrent.futures.process  # noqa: F401 (joblib needs it, and may come too late to import it)
import os

# Process pools and schedulers set these, so that their workers do not each take every core.
_VARIABLES = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def usable_cores(sharers: int = 1) -> int:
    """The default number of threads for each of so many processes on the same cores."""
    # OpenMP allows a list, with a number for each level of nesting.
    words = (os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES)
    requests = [int(word) for word in words if word.isdecimal() and int(word)]
    # The variables are meant for each process, so they are not divided.
    return min([max(1, granted_cores() // sharers), *requests])


def granted_cores() -> int:
    """The cores this process may run on, within the quota of its container."""
    import joblib  # it takes 40 ms, and a small model never asks

    return joblib.cpu_count()
