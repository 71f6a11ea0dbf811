"""The back-end protocol across ranks. It takes and returns the whole x, and this rank's y."""

from dataclasses import replace

import numpy as np

from prsplit.backends.protocol import Backend, Candidate, Origin, RaySums, Sums
from prsplit.distributed.partition import Indices
from prsplit.distributed.ranks import MpiRanks
from prsplit.model import LP, Point, Vector


class DistributedBackend:
    """`share` works on this rank's rows, and on the `owned` ones of the `columns`."""

    def __init__(self, share: Backend, owned: Indices, columns: int, ranks: MpiRanks) -> None:
        self._share, self._owned, self._columns, self._ranks = share, owned, columns, ranks

    def load(self, lp: LP, row_weight: Vector, column_weight: Vector) -> None:
        own = self._owned
        narrow = replace(lp, c=lp.c[own], l=lp.l[own], u=lp.u[own])
        self._share.load(narrow, row_weight, column_weight[own])

    def start(self, x: Vector, y: Vector) -> None:
        self._share.start(x[self._owned], y)

    def restart(self, sigma: float, lam: float) -> None:
        self._share.restart(sigma, lam)

    def run(self, steps: int) -> None:
        self._share.run(steps)

    def measure(self, candidate: Candidate) -> Sums:
        return Sums(*self._ranks.sum(np.array(self._share.measure(candidate))).tolist())

    def measure_ray(self, origin: Origin) -> RaySums:
        return RaySums(*self._ranks.sum(np.array(self._share.measure_ray(origin))).tolist())

    def point(self) -> Point:
        x, y, z = self._share.point()
        return Point(self._whole(x), y, self._whole(z))

    def ray(self) -> tuple[Vector, Vector]:
        dx, dy = self._share.ray()
        return self._whole(dx), dy

    def lanczos(self, start: Vector, steps: int) -> tuple[Vector, Vector]:
        return self._share.lanczos(start, steps)

    def rest(self) -> None:
        self._share.rest()

    def _whole(self, owned: Vector) -> Vector:
        whole = np.zeros(self._columns)
        whole[self._owned] = owned
        return self._ranks.sum(whole)
