"""The back-end protocol on one GPU: which kernels each operation launches, and in what order."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from prsplit.backends.cuda.gpu import Gpu
from prsplit.backends.cuda.side import BLOCK, Side, check_size
from prsplit.backends.protocol import Candidate, Origin, RaySums, Scheme, Sums
from prsplit.model import LP, Point, Vector
from prsplit.runtime.clock import Clock

GRAPH_STEPS = 1024  # a longer run replays several graphs, which bounds the cost of a capture
GRAPHS_KEPT = 24  # 7 for the measures and Lanczos, and the rest for step counts


class CudaBackend:
    """All device memory is taken here, so a solve that starts cannot run out of it."""

    def __init__(self, A: sp.csr_array, scheme: Scheme, gpu: Gpu, clock: Clock) -> None:
        check_size(A)  # before the transpose takes gigabytes
        self._build(A, A.T.tocsr(), scheme, gpu, clock)

    def _build(
        self, A: sp.csr_array, AT: sp.csr_array, scheme: Scheme, gpu: Gpu, clock: Clock
    ) -> None:
        """Columns of either matrix beyond the other's rows stand for ghosts."""
        x_ghosts, y_ghosts = A.shape[1] - AT.shape[0], AT.shape[1] - A.shape[0]
        self._gpu, self._scheme, self._clock = gpu, scheme, clock
        self._rho = np.float64(scheme.rho)
        self._graphs: dict[tuple[object, ...], Any] = {}
        unused = ("mean",) if scheme.halpern else ()
        clock.poll()
        with gpu.active():
            self._rows = Side(gpu, A, (*unused, "cost", "z", "base_product"), y_ghosts)
        clock.poll()
        with gpu.active():
            self._columns = Side(gpu, AT, unused, x_ghosts)
            self._epoch = gpu.zeros(3)  # σ, λσ and t
            self._sums = gpu.zeros(len(Sums._fields))

    def load(self, lp: LP, row_weight: Vector, column_weight: Vector) -> None:
        with self._gpu.active():
            self._columns.write(cost=lp.c, lower=lp.l, upper=lp.u, weight=column_weight)
            self._rows.write(lower=lp.L, upper=lp.U, weight=row_weight)

    def start(self, x: Vector, y: Vector) -> None:
        with self._gpu.active():
            self._columns.write(candidate=x, z=np.zeros(len(x)))
            self._rows.write(candidate=y)

    def restart(self, sigma: float, lam: float) -> None:
        with self._gpu.active():
            self._gpu.write(self._epoch, np.array([sigma, lam * sigma, 0.0]))
            self._columns.each("begin_epoch")
            self._rows.each("begin_epoch")

    def run(self, steps: int) -> None:
        with self._gpu.active():
            # Free after a measure. Between runs it keeps the host from queueing far ahead of the
            # device, which would then work on past the time limit or Ctrl-C.
            self._gpu.wait()
            for done in range(0, steps, GRAPH_STEPS):
                self._replay(self._launch_steps, min(steps - done, GRAPH_STEPS))

    def measure(self, candidate: Candidate) -> Sums:
        if self._scheme.halpern and candidate != Candidate.STEP_FROM_ITERATE:
            raise ValueError("Halpern keeps no mean")  # a null pointer would poison the context
        return Sums(*self._summed(self._launch_measure, candidate))

    def measure_ray(self, origin: Origin) -> RaySums:
        return RaySums(*self._summed(self._launch_ray, origin)[: len(RaySums._fields)])

    def point(self) -> Point:
        columns, rows = self._columns, self._rows
        with self._gpu.active():
            return Point(columns.read("candidate"), rows.read("candidate"), columns.read("z"))

    def ray(self) -> tuple[Vector, Vector]:
        with self._gpu.active():
            return self._columns.read("scratch"), self._rows.read("scratch")

    def lanczos(self, start: Vector, steps: int) -> tuple[Vector, Vector]:
        with self._gpu.active():
            self._rows.write(iterate=start, anchor=np.zeros(len(start)))
            self._gpu.write(self._sums, np.zeros(len(Sums._fields)))
        alpha, beta_squared = np.empty(steps), np.empty(steps)
        for k in range(steps):
            self._clock.poll()
            alpha[k], beta_squared[k] = self._summed(self._launch_lanczos)[:2]
        return alpha, np.sqrt(beta_squared)

    def rest(self) -> None:
        """There are no threads to end."""

    def _replay(self, launches: Callable[..., None], *arguments: int) -> None:
        """Do `launches(*arguments)` as one graph, captured on first use."""
        # Keyed by name: a bound method would make a cycle, and delay the freeing of memory.
        key = (launches.__name__, *arguments)
        graph = self._graphs.pop(key, None)
        if graph is None:
            graph = self._gpu.capture(lambda: launches(*arguments))
        self._graphs[key] = graph
        if len(self._graphs) > GRAPHS_KEPT:
            del self._graphs[next(iter(self._graphs))]  # the least recently used
        graph.launch()

    def _summed(self, launches: Callable[..., None], *arguments: int) -> list[float]:
        with self._gpu.active():
            self._replay(launches, *arguments)
            return self._sums.get().tolist()

    def _on_columns(self, kernel: str, gathered: str, *arguments: Any) -> None:
        """Launch a kernel that multiplies one of the rows' vectors by Aᵀ."""
        self._columns.product(kernel, self._rows[gathered], *arguments)

    def _on_rows(self, kernel: str, gathered: str, *arguments: Any) -> None:
        """Launch a kernel that multiplies one of the columns' vectors by A."""
        self._rows.product(kernel, self._columns[gathered], *arguments)

    def _launch_steps(self, steps: int) -> None:
        for ahead in np.arange(steps, dtype=np.int32):
            self._on_columns("step_x", "iterate", self._epoch, self._rho, ahead)
            self._on_rows("step_y", "scratch", self._epoch, self._rho, ahead)
        self._gpu.launch("count_steps", 1, BLOCK, self._epoch, np.int32(steps))

    def _launch_measure(self, candidate: Candidate) -> None:
        for side in (self._columns, self._rows):
            side.each("form_base", self._epoch, self._rho, np.int32(candidate))
        self._on_columns("candidate_x", "base", self._epoch, np.int32(candidate))
        if candidate != Candidate.MEAN:
            self._on_rows("candidate_y", "scratch", self._epoch)
        self._on_columns("sum_columns", "candidate", np.int32(self._scheme.refit_z))
        self._on_rows("sum_rows", "candidate")
        self._add_up(Sums._fields)

    def _launch_ray(self, origin: Origin) -> None:
        for side in (self._columns, self._rows):
            points = {Origin.ZERO: None, Origin.BASE: side["base"], Origin.ANCHOR: side["anchor"]}
            side.each("form_ray", points[origin], np.int32(side is self._columns))
        self._on_columns("sum_ray_columns", "scratch")
        self._on_rows("sum_ray_rows", "scratch")
        self._add_up(RaySums._fields)

    def _add_up(self, fields: tuple[str, ...]) -> None:
        first_of_rows = fields.index("row_support")
        self._columns.add_up(self._sums, 0, first_of_rows)
        self._rows.add_up(self._sums, first_of_rows, len(fields))

    def _launch_lanczos(self) -> None:
        self._on_columns("lanczos_transpose", "iterate")
        self._on_rows("lanczos_alpha", "scratch", self._sums)
        self._add_up_lanczos(0)
        self._rows.each("lanczos_beta", self._sums)
        self._add_up_lanczos(1)
        self._rows.each("lanczos_shift", self._sums)

    def _add_up_lanczos(self, k: int) -> None:
        self._rows.add_up(self._sums, k, k + 1)
