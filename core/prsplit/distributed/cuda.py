"""The CUDA back end on one rank's rows and columns: the same kernels, with ghosts fetched first."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from prsplit.backends.cuda.backend import CudaBackend
from prsplit.backends.cuda.gpu import DeviceArray, Gpu
from prsplit.backends.cuda.side import VECTORS, Side
from prsplit.backends.protocol import Scheme
from prsplit.distributed.link import MPI, Link
from prsplit.distributed.partition import Half, route
from prsplit.distributed.ranks import MpiRanks
from prsplit.runtime.clock import Clock


def mpi_takes_device_buffers() -> bool:
    """MPICH and Open MPI both answer this call, which mpi4py does not wrap."""
    try:
        return bool(ctypes.CDLL(MPI.__file__).MPIX_Query_cuda_support())
    except (OSError, AttributeError):
        return False


class CudaShare(CudaBackend):
    def __init__(
        self, rows: Half, columns: Half, scheme: Scheme, gpu: Gpu, ranks: MpiRanks
    ) -> None:
        self._build(rows.matrix, columns.matrix, scheme, gpu, Clock())
        self._ranks = ranks
        with gpu.active():
            self._y_halo = Halo(rows, columns, gpu, ranks.link)
            self._x_halo = Halo(columns, rows, gpu, ranks.link)

    def _replay(self, launches: Callable[..., None], *arguments: int) -> None:
        launches(*arguments)  # a graph cannot hold calls to MPI

    def _on_columns(self, kernel: str, gathered: str, *arguments: Any) -> None:
        self._y_halo.refresh(self._rows[gathered])
        super()._on_columns(kernel, gathered, *arguments)

    def _on_rows(self, kernel: str, gathered: str, *arguments: Any) -> None:
        self._x_halo.refresh(self._columns[gathered])
        super()._on_rows(kernel, gathered, *arguments)

    def _add_up_lanczos(self, k: int) -> None:
        super()._add_up_lanczos(k)
        entry = self._sums[k : k + 1]
        self._gpu.write(entry, self._ranks.sum(entry.get()))


class Halo:
    """Keeps the ghosts of one side's vectors up to date."""

    def __init__(self, half: Half, other: Half, gpu: Gpu, link: Link) -> None:
        self._outbox = Side(gpu, half.outbox, without=set(VECTORS) - {"scratch"})
        self._route, self._gpu, self._link = route(half, other), gpu, link
        self._first_ghost = half.matrix.shape[0]
        self._inbox = np.zeros(other.matrix.shape[1] - self._first_ghost)
        self._direct = mpi_takes_device_buffers()

    def refresh(self, vector: DeviceArray) -> None:
        self._outbox.product("lanczos_transpose", vector)  # a bare product, into scratch
        sent, ghosts = self._outbox["scratch"], vector[self._first_ghost :]
        if self._direct:
            self._gpu.wait()  # MPI knows nothing of streams
            self._exchange(sent, ghosts)
        else:
            self._exchange(sent.get(), self._inbox)
            self._gpu.write(ghosts, self._inbox)

    def _exchange(self, sent: Any, ghosts: Any) -> None:
        parcels = [(peer, sent[out], ghosts[back]) for peer, out, back in self._route]
        self._link.exchange(parcels, 8 * self._outbox.size + self._inbox.nbytes)
