"""The CPU back end on one rank's rows and columns: the same sweeps, with ghosts fetched first."""

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cpu import CpuBackend
from prsplit.backends.cpu.kernels import Numbers
from prsplit.backends.cpu.layout import Side
from prsplit.backends.cpu.panels import Product
from prsplit.backends.cpu.team import Team
from prsplit.backends.protocol import Scheme
from prsplit.distributed.link import Link
from prsplit.distributed.partition import Half, route
from prsplit.distributed.ranks import MpiRanks
from prsplit.runtime.clock import Clock


class CpuShare(CpuBackend):
    def __init__(
        self, rows: Half, columns: Half, scheme: Scheme, threads: int | None, ranks: MpiRanks
    ) -> None:
        self._build(rows.matrix, columns.matrix, scheme, threads, Clock())
        self._ranks, link, team = ranks, ranks.link, self._team
        halos = (
            Halo(rows, columns, self._rows, self._row_slot, self._y.shape[1], team, link),
            Halo(columns, rows, self._columns, self._column_slot, self._x.shape[1], team, link),
        )
        for feeds, halo in zip(self._feeds, halos, strict=True):
            feeds.append(halo)


class Halo:
    """Keeps the ghosts that other ranks send for one side's vectors up to date."""

    def __init__(
        self,
        half: Half,
        other: Half,
        side: Side,
        slot: NDArray[np.int32],
        first_ghost: int,
        team: Team,
        link: Link,
    ) -> None:
        self.product = Product(half.outbox, side, slot, team)
        self._room = np.empty(half.outbox.shape[0])
        self._side, self._link, self._route = side, link, route(half, other)
        self._ghosts = slice(first_ghost, first_ghost + other.matrix.shape[1] - slot.size)

    def refresh(self, row: int, single: bool, numbers: Numbers) -> None:
        ghosts = (self._side.table32 if single else self._side.table)[row, self._ghosts]
        sent = self._room.view(ghosts.dtype)[: self._room.size]
        if sent.size:
            self.product.into(sent, row, numbers)
        parcels = [(peer, sent[out], ghosts[back]) for peer, out, back in self._route]
        self._link.exchange(parcels, sent.nbytes + ghosts.nbytes)
