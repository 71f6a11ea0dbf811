"""The ranks of one solve: their collective operations, their common limits and Ctrl-C."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from prsplit.data import Vector
from prsplit.distributed.link import MPI, ROOM, Link, pkl5
from prsplit.errors import InputError
from prsplit.runtime.clock import Budget, Stop
from prsplit.runtime.signals import deferred_interrupt, spare_sigusr1
from prsplit.status import Status

# Checks bring the stop flags with them. Only where they are further apart than this many seconds
# do the ranks meet for the flags alone. Open MPI leaves 0.25 s between SIGTERM and its kill.
_PATIENCE = 0.05
# A long vector is reduced this many entries at a time, as MPI may allocate a copy of what it gets.
_PIECE = 1 << 18


class MpiRanks:
    """MPI gives all ranks the same bits from an Allreduce."""

    def __init__(self, link: Link) -> None:
        self.link, self.rank, self.size = link, link.rank, link.size
        self._objects = pkl5.Intracomm(link.comm)  # sends arrays of any size without a copy

    def sum(self, values: Sequence[float] | Vector) -> Vector:
        if len(values) <= ROOM:
            return self.link.meet(f"sum {len(values)}", values)
        return self.sum_in_place(np.array(values, np.float64))

    def sum_in_place(self, values: Vector) -> Vector:
        return self._reduce("sum", values, MPI.SUM)

    def total(self, count: int) -> int:
        return int(self.sum([count])[0])

    def largest(self, value: float) -> float:
        """`value` must not be NaN, as what MPI's maximum makes of one depends on the order."""
        return float(self._reduce("max", np.array([value]), MPI.MAX)[0])

    def everyones(self, item: Any) -> list[Any]:
        """Each rank's small item, on all ranks."""
        return self._collective("allgather", self.link.comm.allgather, item)

    def deal(self, items: dict[int, Any]) -> dict[int, Any]:
        """Send each item to the rank that is its key, and return those that came, by sender."""
        listed = [items.get(rank) for rank in range(self.size)]
        received = self._collective("alltoall", self._objects.alltoall, listed)
        return {rank: item for rank, item in enumerate(received) if item is not None}

    def _collective(self, purpose: str, operation: Callable[[Any], Any], argument: Any) -> Any:
        self.link.meet(purpose)
        with self.link.committed():
            return operation(argument)

    def _reduce(self, purpose: str, values: Vector, operation: Any) -> Vector:
        link = self.link
        link.meet(f"{purpose} {values.size}")
        with link.committed():
            for first in range(0, values.size, _PIECE):
                piece = values[first : first + _PIECE]
                link.wait([link.comm.Iallreduce(MPI.IN_PLACE, piece, operation)], piece.nbytes)
        return values


@contextmanager
def together(comm: Any = None) -> Iterator[MpiRanks]:
    """The ranks of `comm`, for a block in which a failure or Ctrl-C on one reaches all."""
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(f"comm must be an mpi4py intracommunicator, not {comm!r}")
    link = Link(comm)

    def raise_flag() -> None:
        link.interrupted = True

    with deferred_interrupt(raise_flag, always=True, also=spare_sigusr1()), link.opened():
        yield MpiRanks(link)


class SharedBudget(Budget):
    """`poll` goes by the flags of the last meeting, so it stops all ranks at the same call."""

    def __init__(self, link: Link, time_limit: float, iteration_limit: int | None) -> None:
        super().__init__(time_limit, iteration_limit)
        self._link, link.expired = link, lambda: self.elapsed() >= self.limit
        self._seen, self._polls = link.meetings, 0  # the last meeting, and the polls since
        self._pace = math.inf  # seconds between polls, the same figure on all ranks

    def align(self) -> None:
        """For ranks that start again, having broken off at different places."""
        link = self._link
        self.iterations = int(link.meet("align", [self.iterations])[0]) // link.size
        self._seen, self._polls, self._pace = link.meetings, 0, math.inf

    def poll(self) -> None:
        link = self._link
        if link.meetings == self._seen and (not self._polls or self._overdue()):
            link.meet("poll")
        if link.meetings != self._seen:
            if link.meetings == self._seen + 1 and self._polls:
                self._pace = link.agreed.seconds / link.size / self._polls
            self._seen, self._polls = link.meetings, 0
        self._polls += 1
        if link.agreed.interrupted:
            raise Stop(Status.INTERRUPTED)
        if link.agreed.expired:
            raise Stop(Status.TIME_LIMIT)

    def _overdue(self) -> bool:
        return self._polls * self._pace > _PATIENCE
