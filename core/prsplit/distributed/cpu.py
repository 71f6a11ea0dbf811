"""The CPU back end on one rank's rows and columns: the same sweeps, with ghosts fetched first."""

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cpu import CpuBackend, sweeps
from prsplit.backends.cpu.kernels import Numbers, reflection_row
from prsplit.backends.cpu.layout import (
    BASE,
    CANDIDATE,
    ITERATE,
    PRODUCT,
    SENT,
    Side,
    build_side,
    order_lines,
)
from prsplit.backends.cpu.team import Team
from prsplit.backends.cpu.triangular import NO_FACTOR
from prsplit.backends.protocol import Scheme
from prsplit.clock import Clock
from prsplit.distributed.link import Link
from prsplit.distributed.partition import Half, route
from prsplit.distributed.ranks import MpiRanks

_SINGLE = (sweeps.STEP_X32, sweeps.STEP_Y32)
_LAST_OF_A_STEP = (sweeps.STEP_Y, sweeps.STEP_Y32)


def _gathered(reflection: int) -> dict[int, tuple[int, ...]]:
    """The rows of the other side's table that each sweep multiplies."""
    return {
        **dict.fromkeys((sweeps.FOLD_X, sweeps.FOLD_Y, sweeps.BASE_Y), ()),
        **dict.fromkeys((sweeps.RESTART_X, sweeps.RESTART_Y), ()),
        **dict.fromkeys((sweeps.STEP_X, sweeps.STEP_X32), (ITERATE,)),
        **dict.fromkeys((sweeps.CENTRE_X, sweeps.CENTRE_Y), (ITERATE,)),
        **dict.fromkeys(_LAST_OF_A_STEP, (reflection,)),
        **dict.fromkeys((sweeps.MULTIPLY_COLUMNS, sweeps.MULTIPLY_ROWS), (SENT,)),
        sweeps.CANDIDATE_X: (BASE,),
        sweeps.MEASURE_ROWS: (SENT, CANDIDATE),
        sweeps.MEASURE_COLUMNS: (CANDIDATE,),
    }


class CpuShare(CpuBackend):
    def __init__(
        self, rows: Half, columns: Half, scheme: Scheme, threads: int | None, ranks: MpiRanks
    ) -> None:
        self._build(rows.matrix, columns.matrix, scheme, threads, Clock())
        self._ranks, link, size = ranks, ranks.link, self._team.size
        self._halos = (
            Halo(rows, columns, self._rows, self._row_slot, self._y.shape[1], size, link),
            Halo(columns, rows, self._columns, self._column_slot, self._x.shape[1], size, link),
        )

    def rest(self) -> None:
        super().rest()
        for halo in self._halos:
            halo.team.rest()

    def _run(self, program: NDArray, numbers: Numbers) -> None:
        gathered = _gathered(reflection_row.py_func(numbers))
        for sweep in program.tolist():
            for row in gathered[sweep]:
                self._halos[sweep >= sweeps.STEP_Y].refresh(row, sweep in _SINGLE, numbers)
            super()._run(sweeps.program((sweep,)), numbers)
            if sweep in _LAST_OF_A_STEP:
                numbers = numbers._replace(t=numbers.t + 1)


class Halo:
    """Keeps the ghosts of one side's vectors up to date."""

    def __init__(
        self,
        half: Half,
        other: Half,
        side: Side,
        slot: NDArray[np.int32],
        first_ghost: int,
        threads: int,
        link: Link,
    ) -> None:
        order = order_lines(half.outbox)
        self.outbox = build_side(half.outbox, order, slot, mixed_precision=side.table32.size > 0)
        self._slot = order.slot.astype(np.intp)  # or `take` would convert it each time
        self._room = np.empty(order.slot.size)
        self._side, self._first_ghost, self._link = side, first_ghost, link
        self._route = route(half, other)
        self.team = Team(side, self.outbox, min(threads, self.outbox.claimed.size))

    def refresh(self, row: int, single: bool, numbers: Numbers) -> None:
        sent: NDArray = self._room
        ghosts: NDArray = self._side.table[row, self._first_ghost :]
        sweep, products = sweeps.MULTIPLY + row, self.outbox.table[PRODUCT]
        if single:
            sent = sent.view(np.float32)[: sent.size]
            ghosts = self._side.table32[row, self._first_ghost :]
            sweep, products = sweeps.MULTIPLY32 + row, self.outbox.table32[ITERATE]
        if sent.size:
            self.team.run(sweeps.program((sweep,)), NO_FACTOR, numbers)
            products.take(self._slot, out=sent, mode="clip")  # "raise" would copy twice
        parcels = [(peer, sent[out], ghosts[back]) for peer, out, back in self._route]
        self._link.exchange(parcels, sent.nbytes + ghosts.nbytes)
