"""The back-end protocol on the CPU."""

import math

import numpy as np
import scipy.sparse as sp

from prsplit import model
from prsplit.backends.cpu import sweeps
from prsplit.backends.cpu.kernels import Numbers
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
from prsplit.backends.cpu.sweeps import program
from prsplit.backends.cpu.team import Team
from prsplit.backends.cpu.triangular import NO_FACTOR
from prsplit.backends.protocol import Candidate, Origin, RaySums, Scheme, Sums
from prsplit.clock import Clock
from prsplit.model import ALONE, LP, Point, Vector, dot, square

Sweeps = tuple[int, ...]

_TIMES_A, _TIMES_AT = program((sweeps.MULTIPLY_ROWS,)), program((sweeps.MULTIPLY_COLUMNS,))
_CENTRE, _FOLD = (sweeps.CENTRE_X, sweeps.CENTRE_Y), (sweeps.FOLD_X, sweeps.FOLD_Y)
_RESTART = program((sweeps.RESTART_X, sweeps.RESTART_Y))
_STEP32 = (sweeps.STEP_X32, sweeps.STEP_Y32)


class CpuBackend:
    """The steps and the measure are fused kernels; the rare operations use NumPy."""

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
        x_ghosts, y_ghosts = A.shape[1] - At.shape[0], At.shape[1] - A.shape[0]
        mixed = scheme.mixed_precision
        clock.poll()
        row_order, column_order = order_lines(A), order_lines(At)
        self._row_slot, self._column_slot = row_order.slot, column_order.slot
        clock.poll()
        self._columns = build_side(
            At, column_order, row_order.with_ghosts(y_ghosts), mixed, x_ghosts
        )
        del At
        clock.poll()
        self._rows = build_side(A, row_order, column_order.with_ghosts(x_ghosts), mixed, y_ghosts)
        self._x = self._columns.table[:, : column_order.slots]
        self._y = self._rows.table[:, : row_order.slots]
        self._team = Team(self._columns, self._rows, threads)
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
        x, y = self._x, self._y
        dx, dy = x[CANDIDATE], y[CANDIDATE]
        if origin != Origin.ZERO:
            row = BASE if origin == Origin.BASE else ANCHOR
            dx, dy = dx - x[row], dy - y[row]
        x[SENT] = model.clip_to_recession(dx, x[LOWER], x[UPPER])
        y[SENT] = model.clip_to_signs(dy, y[LOWER], y[UPPER])
        dx, dy = x[SENT], y[SENT]
        self._execute(_TIMES_A)
        self._execute(_TIMES_AT)
        dz = model.clip_to_signs(-x[PRODUCT], x[LOWER], x[UPPER])
        return RaySums(
            dot(x[COST], dx),
            float(model.support_terms(dz, x[LOWER], x[UPPER]).sum()),
            square(x[PRODUCT] + dz),
            square(dx),
            float(model.support_terms(dy, y[LOWER], y[UPPER]).sum()),
            square(y[PRODUCT] - model.clip_to_recession(y[PRODUCT], y[LOWER], y[UPPER])),
            square(dy),
        )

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

    def _execute(self, sweeps: np.ndarray, candidate: int = 0) -> None:
        scheme, sigma = self._scheme, float(self._sigma)
        numbers = Numbers(
            *(sigma, self._lam * sigma, float(scheme.rho)),
            *(self._t, self._unfolded, int(candidate)),
            *(scheme.halpern, scheme.refit_z, self._factor is not NO_FACTOR),
        )
        self._run(sweeps, numbers)

    def _run(self, sweeps: np.ndarray, numbers: Numbers) -> None:
        self._team.run(sweeps, self._factor, numbers)
