"""Each rank's cores or GPU, and the building of its back end."""

import os
from contextlib import ExitStack, suppress

import numpy as np
import scipy.sparse as sp

from prsplit.backends import devices
from prsplit.backends.protocol import Backend, Scheme
from prsplit.distributed import partition
from prsplit.distributed.backend import DistributedBackend
from prsplit.distributed.cpu import CpuShare
from prsplit.distributed.cuda import CudaShare
from prsplit.distributed.link import MPI
from prsplit.distributed.partition import Half, Indices
from prsplit.distributed.ranks import MpiRanks
from prsplit.errors import DeviceError
from prsplit.runtime.clock import Clock
from prsplit.runtime.cores import usable_cores
from prsplit.settings import Settings


class DistributedDevice(devices.Device):
    """All ranks use GPUs, or none does: the two back ends exchange different things."""

    def __init__(self, settings: Settings, nonzeros: int, ranks: MpiRanks) -> None:
        self._ranks = ranks
        turn, rivals = _place_on_node(ranks)
        ranks.link.crowded = rivals > usable_cores()
        threads = settings.threads or max(1, usable_cores() // rivals)
        super().__init__(**vars(_choose(settings.device, threads, nonzeros // ranks.size, turn)))
        self._agree()

    def backend(self, A: sp.csr_array, scheme: Scheme, clock: Clock) -> Backend:
        rows, columns, owned = _halves(A, self._ranks, clock)
        share: Backend | None = None
        if self.gpu is not None:
            try:
                share = CudaShare(rows, columns, scheme, self.gpu, self._ranks)
            except DeviceError as error:
                self._give_up_gpu(str(error))
            self._agree()
        if share is None or self.gpu is None:
            share = CpuShare(rows, columns, scheme, self.threads, self._ranks)
        return DistributedBackend(share, owned, A.shape[1], self._ranks)

    def _agree(self) -> None:
        if self._ranks.total(self.gpu is None) and self.gpu is not None:
            self._give_up_gpu("another rank has no GPU that it can use")


def _place_on_node(ranks: MpiRanks) -> tuple[int, int]:
    """This rank's number on its node, and how many ranks may run on its cores, itself included."""
    node = MPI.Get_processor_name()
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    places = enumerate(ranks.everyones((node, cores)))
    local = {rank: theirs for rank, (name, theirs) in places if name == node}
    return list(local).index(ranks.rank), sum(bool(cores & theirs) for theirs in local.values())


def _choose(device: str, threads: int, nonzeros: int, turn: int) -> devices.Device:
    """`choose` takes the current GPU, so make that the node's next."""
    with ExitStack() as stack:
        if device == "cuda" or (device == "auto" and nonzeros >= devices.GPU_NONZEROS):
            with suppress(Exception):  # `choose` meets the same fault, and explains it
                cuda = devices._import_cupy().cuda
                stack.enter_context(cuda.Device(turn % cuda.runtime.getDeviceCount()))
        return devices.choose(device, threads, nonzeros)


def _halves(A: sp.csr_array, ranks: MpiRanks, clock: Clock) -> tuple[Half, Half, Indices]:
    """This rank's rows, its columns, and which columns those are."""
    (m, n), rank, size = A.shape, ranks.rank, ranks.size
    lengths = np.bincount(A.indices, minlength=n).astype(np.float64)
    best = ranks.max(partition.claims(lengths, rank, size))
    owner = partition.owners(best, ranks.sum(lengths), size)
    owned = np.flatnonzero(owner == rank)
    del lengths, best
    clock.poll()
    blocks = partition.cut(A, owner)
    rows = partition.assemble(blocks, rank, m, owned.size)
    blocks = {peer: block.transposed() for peer, block in ranks.deal(blocks).items()}
    clock.poll()
    return rows, partition.assemble(blocks, rank, owned.size, m), owned
