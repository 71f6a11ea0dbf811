"""All traffic between the ranks, arranged so that none can be left waiting for another.

Ranks wait for each other in two places only. A *meeting* is a small sum of fixed shape, which also
carries the flags, and opens every larger collective. An *exchange* is one message to and from each
neighbour. A rank that fails goes to the next meeting and raises its flag there. While it waits, it
answers each neighbour's exchange with an empty message, so that they all reach the meeting too.
A rank that gives up its GPU does the same with another flag, after which the link stays open.
"""

import sys
import time
import traceback
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from prsplit.data import Vector
from prsplit.errors import DeviceError, Error, InputError

try:
    from mpi4py import MPI
    from mpi4py.run import set_abort_status
    from mpi4py.util import pkl5 as pkl5
except (ImportError, RuntimeError) as error:  # the second: mpi4py found no MPI library
    raise ImportError(
        f"MPI is not available ({str(error).splitlines()[0]}); run pip install 'prsplit[mpi]', "
        "and pip install mpich if this machine has no MPI"
    ) from error

ROOM = 20  # numbers that a meeting can sum
LOST_GPU = "lost its GPU"  # the purpose that raises `PeerLostGpu` on ranks that came for another
_MARKS = 4093  # small enough that the sum of their squares is exact
# A rank with a core of its own spins for this many seconds, which covers the usual lag within a
# step. Then it sleeps, each time for an eighth of the wait so far.
_SPIN, _LONGEST_NAP = 2e-2, 1e-3
# Bytes above which a transfer moves only while both ends attend to it, so neither may sleep.
_BULK = 1 << 16


class Flags(NamedTuple):
    """What a meeting sums beside its numbers."""

    failed: float = 0.0
    lost_gpu: float = 0.0
    interrupted: float = 0.0
    expired: float = 0.0
    seconds: float = 0.0  # since the meeting before
    mark: float = 0.0  # a hash of what the rank came for
    mark_squared: float = 0.0


class PeerLostGpu(DeviceError):
    """Another rank has gone over to its CPU, and starts again."""

    def __init__(self, message: str = "another rank has no GPU that it can use") -> None:
        super().__init__(message)


class Link:
    def __init__(self, comm: Any) -> None:
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.interrupted, self.expired = False, lambda: False  # this rank's own state
        self.crowded = False  # whether a waiting rank would keep another from its core
        self.agreed, self.meetings = Flags(), 0
        self._exchanges, self._met = 0, time.perf_counter()
        self._cause: BaseException | None = None  # this rank's own failure
        self._ended: BaseException | None = None  # once all ranks know of one
        self._parent = comm

    @contextmanager
    def opened(self) -> Iterator[None]:
        """A block that all ranks leave in the same way: if one raises, all do."""
        self.comm, request = self._parent.Idup()  # apart from the caller's messages
        self.wait([request])
        try:
            yield
            self.meet("the end")
        except BaseException as cause:
            if self._ended is None:
                self._cause = cause
                self.meet("failure")
            raise
        finally:
            self.comm.Free()

    def meet(self, purpose: str, values: Sequence[float] | Vector = ()) -> Vector:
        """The sums of `values`. Raises on all ranks if one has failed, or came for another end."""
        if self._ended is not None:
            raise self._ended
        mark = zlib.crc32(f"{purpose} {self._exchanges}".encode()) % _MARKS
        now, lost_gpu = time.perf_counter(), purpose == LOST_GPU
        flags = Flags(
            failed=self._cause is not None,
            lost_gpu=lost_gpu,
            interrupted=self.interrupted,
            expired=self.expired(),
            seconds=now - self._met,
            mark=mark,
            mark_squared=mark * mark,
        )
        mine, sums = np.zeros((2, ROOM + len(flags)))
        mine[: len(values)], mine[ROOM:] = values, flags
        with self.committed():
            self.wait([self.comm.Iallreduce(mine, sums)], meanwhile=self._answer_exchanges)
            agreed = self.agreed = Flags(*sums[ROOM:].tolist())
            self.meetings, self._exchanges, self._met = self.meetings + 1, 0, now
            marks_vary = self.size * int(agreed.mark_squared) != int(agreed.mark) ** 2
            if agreed.failed:
                self._ended = self._common_error()
            elif marks_vary and not agreed.lost_gpu:
                self._ended = Error(
                    "the ranks fell out of step; they must all run the same versions of prsplit "
                    "and NumPy, on the same kind of processor"
                )
        if self._ended is not None:
            raise self._ended
        if agreed.lost_gpu and not lost_gpu:
            raise PeerLostGpu
        return sums[: len(values)]

    def exchange(self, parcels: Sequence[tuple[int, Any, Any]], size: int) -> None:
        """Send and receive each (neighbour, outgoing, incoming); `size` is about their bytes.

        The neighbours must list this rank too.
        """
        tag = self.meetings % 2
        self._exchanges += 1
        with self.committed():
            requests = [self.comm.Irecv(buffer, peer, tag) for peer, _, buffer in parcels]
            requests += [self.comm.Isend(buffer, peer, tag) for peer, buffer, _ in parcels]
            self.wait(requests, size)

    def wait(
        self, requests: list[Any], size: int = 0, meanwhile: Callable[[], None] = lambda: None
    ) -> None:
        if size > _BULK:
            MPI.Request.Waitall(requests)
            return
        # MPI's own wait spins, which takes a whole time slice from a rank that needs the core.
        start = time.perf_counter()
        while not MPI.Request.Testall(requests):
            meanwhile()
            waited = time.perf_counter() - start
            if self.crowded or waited > _SPIN:
                time.sleep(min(waited / 8, _LONGEST_NAP))

    @contextmanager
    def committed(self) -> Iterator[None]:
        """Around MPI calls: from the middle of one, the only way to tell the others is to abort."""
        try:
            yield
        except BaseException:
            traceback.print_exc()
            print(f"prsplit: rank {self.rank} failed inside MPI", file=sys.stderr, flush=True)
            self.comm.Abort(1)
            raise

    def _answer_exchanges(self) -> None:
        # A neighbour that has already left this meeting uses the other tag.
        tag = self.meetings % 2
        if self.comm.Iprobe(tag=tag):
            status = MPI.Status()
            message = self.comm.Mprobe(tag=tag, status=status)
            message.Recv(bytearray(status.Get_count()))
            self.comm.Send(b"", status.Get_source(), tag)

    def _common_error(self) -> BaseException:
        """This rank's own exception, or else one that tells of the first rank's."""
        reports = self.comm.allgather(None if self._cause is None else _report(self._cause))
        rank, (kind, text) = next(pair for pair in enumerate(reports) if pair[1])
        if self._cause is None:
            return kind(f"rank {rank}: {text}")
        if not all(reports):
            self._cause.add_note(f"This happened on rank {self.rank}.")
        return self._cause


def _report(cause: BaseException) -> tuple[type[BaseException], str]:
    for kind in (InputError, DeviceError):
        if isinstance(cause, kind):
            return kind, str(cause)
    text = traceback.format_exception_only(cause)[0].strip()
    return next((k for k in (KeyboardInterrupt, MemoryError) if isinstance(cause, k)), Error), text


def _abort_on_uncaught_exceptions() -> None:
    """Otherwise the rank would wait in MPI_Finalize, and the others for it in their solve."""
    previous = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        if MPI.Is_initialized() and not MPI.Is_finalized() and MPI.COMM_WORLD.Get_size() > 1:
            set_abort_status(error if isinstance(error, KeyboardInterrupt) else 1)
        previous(kind, error, trace)

    sys.excepthook = hook


_abort_on_uncaught_exceptions()
