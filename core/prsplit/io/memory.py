"""How much memory this process has, and how much more it may take."""

from functools import cached_property

from prsplit.io.faults import Fault

# Below this size, asking the system about memory would take longer than reading.
_SMALL = 1 << 18


class Budget:
    """The memory that was available when a reader started."""

    @cached_property
    def _start(self) -> tuple[int, int]:
        return _available(), _in_use()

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


def _available() -> int:
    """The machine's memory, or what `ulimit -v` and `ulimit -d` leave if that is less."""
    import psutil  # a small file need not wait for it

    process, room = psutil.Process(), [psutil.virtual_memory().total]
    if psutil.LINUX:
        used = process.memory_info()
        for limit, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (cap := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                room.append(max(0, cap - size))
    return min(room)


def _in_use() -> int:
    import psutil

    return psutil.Process().memory_info().rss
