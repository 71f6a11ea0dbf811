"""The back-end protocol on the CPU."""

import math
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from prsplit.backends.cpu import sweeps
from prsplit.backends.cpu.kernels import Numbers, reflection_row
from prsplit.backends.cpu.layout import (
    ANCHOR,
    BASE,
    CANDIDATE,
    COST,
    LOWER,
    PRODUCT,
    SENT,
    UPPER,
    WEIGHT,
    Z,
    build_side,
    order_lines,
)
from prsplit.backends.cpu.panels import PanelFeed, Product, set_apart
from prsplit.backends.cpu.sweeps import program
from prsplit.backends.cpu.team import Team
from prsplit.backends.cpu.triangular import NO_FACTOR
from prsplit.backends.protocol import Candidate, Origin, RaySums, Scheme, Sums
from prsplit.model import ALONE, LP, Point, Vector, dot, square
from prsplit.runtime.clock import Clock

Sweeps = tuple[int, ...]

_TIMES_A, _TIMES_AT = program((sweeps.MULTIPLY_ROWS,)), program((sweeps.MULTIPLY_COLUMNS,))
_CENTRE, _FOLD = (sweeps.CENTRE_X, sweeps.CENTRE_Y), (sweeps.FOLD_X, sweeps.FOLD_Y)
_RESTART = program((sweeps.RESTART_X, sweeps.RESTART_Y))
_STEP32 = (sweeps.STEP_X32, sweeps.STEP_Y32)
_RAY = program((sweeps.RAY_X, sweeps.RAY_Y, sweeps.RAY_COLUMNS, sweeps.RAY_ROWS))


class Feed(Protocol):
    """What fills some of one side's ghosts."""

    product: Product

    def refresh(self, row: int, single: bool, numbers: Numbers) -> None: ...


class CpuBackend:
    """The steps and the measures are fused kernels; the rare operations use NumPy."""

    _step: Sweeps = (sweeps.STEP_X, sweeps.STEP_Y)
    _measure: Sweeps = (
        sweeps.BASE_Y,
        sweeps.CANDIDATE_X,
        sweeps.MEASURE_ROWS,
        sweeps.MEASURE_COLUMNS,
    )
    _factor = NO_FACTOR
    _ranks = ALONE

    def __init__(self, A: sp.csr_array, scheme: Scheme, threads: int | None, clock: Clock) -> None:
        self._build(A, A.T.tocsr(), scheme, threads, clock)

    def _build(
        self, A: sp.csr_array, At: sp.csr_array, scheme: Scheme, threads: int | None, clock: Clock
    ) -> None:
        """Columns of either matrix beyond the other's rows stand for ghosts."""
        (A, long_rows), (At, long_columns) = set_apart(A, At.shape[0]), set_apart(At, A.shape[0])
        x_ghosts, y_ghosts = A.shape[1] - At.shape[0], At.shape[1] - A.shape[0]
        reflection = reflection_row.py_func(scheme)
        singles = scheme.mixed_precision * (1 + max(COST, reflection, ANCHOR * scheme.halpern))
        self._gathered = sweeps.gathered(reflection)
        clock.poll()
        row_order, column_order = order_lines(A), order_lines(At)
        self._row_slot, self._column_slot = row_order.slot, column_order.slot
        x_slot, y_slot = column_order.with_ghosts(x_ghosts), row_order.with_ghosts(y_ghosts)
        clock.poll()
        self._columns = build_side(At, column_order, y_slot, singles, x_ghosts)
        del At
        clock.poll()
        self._rows = build_side(A, row_order, x_slot, singles, y_ghosts)
        self._x = self._columns.table[:, : column_order.slots]
        self._y = self._rows.table[:, : row_order.slots]
        self._team = Team(self._columns.claimed.size + self._rows.claimed.size, threads)
        # For the sweeps over the columns, and for those over the rows.
        self._feeds: tuple[list[Feed], list[Feed]] = [], []
        apart = (long_columns, self._rows, y_slot), (long_rows, self._columns, x_slot)
        for feeds, (matrix, side, slot) in zip(self._feeds, apart, strict=True):
            if matrix is not None:
                clock.poll()
                feeds.append(PanelFeed(matrix, side, slot, self._team))
        self._scheme = scheme
        self._sigma, self._lam, self._t, self._unfolded = 1.0, 1.0, 0, 0

    def load(self, lp: LP, row_weight: Vector, column_weight: Vector) -> None:
        for row, values in ((COST, lp.c), (LOWER, lp.l), (UPPER, lp.u), (WEIGHT, column_weight)):
            self._x[row][self._column_slot] = values
        for row, values in ((LOWER, lp.L), (UPPER, lp.U), (WEIGHT, row_weight)):
            self._y[row][self._row_slot] = values

    def start(self, x: Vector, y: Vector) -> None:
        self._x[CANDIDATE] = self._y[CANDIDATE] = self._x[Z] = 0.0
        self._x[CANDIDATE][self._column_slot] = x
        self._y[CANDIDATE][self._row_slot] = y

    def restart(self, sigma: float, lam: float) -> None:
        self._sigma, self._lam, self._t, self._unfolded = sigma, lam, 0, 0
        self._execute(_RESTART)

    def run(self, steps: int) -> None:
        if not self._scheme.mixed_precision:
            self._execute(program((), self._step, steps))
        elif steps:
            self._execute(program(() if self._unfolded else _CENTRE, _STEP32, steps))
            self._unfolded += steps
        self._t += steps

    def measure(self, candidate: Candidate) -> Sums:
        self._execute(program((_FOLD if self._unfolded else ()) + self._measure), candidate)
        self._unfolded = 0
        columns, rows = self._columns.sums.sum(axis=0), self._rows.sums.sum(axis=0)
        return Sums(*columns[:7].tolist(), *rows[:5].tolist())

    def measure_ray(self, origin: Origin) -> RaySums:
        self._execute(_RAY, origin)
        columns, rows = self._columns.sums.sum(axis=0), self._rows.sums.sum(axis=0)
        return RaySums(*columns[:4].tolist(), *rows[1:4].tolist())

    def point(self) -> Point:
        x, z = self._x[CANDIDATE][self._column_slot], self._x[Z][self._column_slot]
        return Point(x, self._y[CANDIDATE][self._row_slot], z)

    def ray(self) -> tuple[Vector, Vector]:
        return self._x[SENT][self._column_slot], self._y[SENT][self._row_slot]

    def lanczos(self, start: Vector, steps: int) -> tuple[Vector, Vector]:
        q, before, p = self._y[SENT], self._y[BASE], self._y[PRODUCT]
        q[:] = before[:] = 0.0
        q[self._row_slot] = start
        alphas, betas, beta = np.zeros(steps), np.zeros(steps), 0.0
        for k in range(steps):
            self._execute(_TIMES_AT)
            self._x[SENT] = self._x[PRODUCT]
            self._execute(_TIMES_A)
            p -= beta * before
            alphas[k] = self._ranks.total(dot(p, q))
            p -= alphas[k] * q
            betas[k] = beta = math.sqrt(self._ranks.total(square(p)))
            before[:] = q
            q[:] = p / beta if beta > 0 else 0.0
        return alphas, betas

    def rest(self) -> None:
        self._team.rest()

    def _execute(self, todo: np.ndarray, choice: int = 0) -> None:
        scheme, sigma = self._scheme, float(self._sigma)
        numbers = Numbers(
            *(sigma, self._lam * sigma, float(scheme.rho)),
            *(self._t, self._unfolded, int(choice), 0),
            *(scheme.halpern, scheme.refit_z, self._factor is not NO_FACTOR),
        )
        parts = self._columns, self._rows, self._factor
        if not any(self._feeds):
            self._team.run(todo, *parts, numbers)
            return
        for sweep in todo.tolist():
            for row in self._gathered[sweep]:
                for feed in self._feeds[sweep >= sweeps.STEP_Y]:
                    feed.refresh(row, sweep in _STEP32, numbers)
            self._team.run(program((sweep,)), *parts, numbers)
            if sweep in (sweeps.STEP_Y, sweeps.STEP_Y32):
                numbers = numbers._replace(t=numbers.t + 1)
