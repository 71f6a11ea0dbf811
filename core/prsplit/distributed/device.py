"""Each rank's cores or GPU, and the building of its back end."""

import os
from contextlib import ExitStack, suppress

import scipy.sparse as sp

from prsplit.backends import devices
from prsplit.distributed.backend import DistributedBackend, DistributedMatrix
from prsplit.distributed.cpu import CpuShare
from prsplit.distributed.host import HostShare
from prsplit.distributed.link import MPI
from prsplit.distributed.ranks import MpiRanks
from prsplit.distributed.share import RankShare
from prsplit.errors import DeviceError
from prsplit.method.protocol import Backend, Matrix
from prsplit.runtime.clock import Clock
from prsplit.runtime.cores import granted_cores, usable_cores
from prsplit.settings import Settings


class DistributedDevice(devices.Device):
    """It serves one matrix, which the share has already divided. All ranks use GPUs, or none."""

    def __init__(self, share: RankShare, settings: Settings) -> None:
        self._share, ranks = share, share.ranks
        turn, rivals = _place_on_node(ranks)
        ranks.link.crowded = rivals > granted_cores()
        threads = settings.threads or usable_cores(rivals)
        chosen = _choose(settings.device, threads, share.nonzeros // ranks.size, turn)
        super().__init__(**vars(chosen))
        self._agree()

    def host_matrix(self, A: sp.csr_array) -> Matrix:
        return DistributedMatrix(HostShare(self._share), self._share)

    def load(self, A: sp.csr_array, clock: Clock) -> Backend:
        return DistributedBackend(CpuShare(self._share, self.team, clock), self._share)

    def fall_back(self, error: DeviceError) -> None:
        """Once the matrix is loaded, the other ranks would not know to start again."""
        self.automatic = False
        super().fall_back(error)

    def _agree(self) -> None:
        if self._share.ranks.total(self.gpu is None) and self.gpu is not None:
            super().fall_back(DeviceError("another rank has no GPU that it can use"))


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
