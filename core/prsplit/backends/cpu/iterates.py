"""The `Iterates` of the paper's step on the CPU: which sweeps each operation runs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cpu.kernels import (
    ANCHOR,
    BASE,
    CANDIDATE,
    COST,
    IMAGE,
    ITERATE,
    LOWER,
    REFLECTION,
    SCALE,
    UPPER,
    VECTORS,
    Numbers,
    Z,
    reflection_row,
)
from prsplit.backends.cpu.layout import aligned_zeros
from prsplit.backends.cpu.matrix import CpuMatrix
from prsplit.backends.cpu.simd import LANES
from prsplit.backends.cpu.sweeps import (
    CENTRE,
    COLUMNS,
    FORM_BASE,
    FORM_CANDIDATE,
    MEASURE,
    MULTIPLY,
    RESTART,
    ROWS,
    STEP,
    STEP32,
    Sweep,
    Sweeps,
)
from prsplit.backends.cpu.triangular import NO_FACTOR
from prsplit.method.protocol import Candidate, LoadedLP, Scheme, Sums
from prsplit.model import Point, Vector


def _on_both(operation: int, gathers: tuple[int, ...] = (), into: int = 0) -> Sweeps:
    return Sweep(operation, COLUMNS, gathers, into), Sweep(operation, ROWS, gathers, into)


_IMAGES, _RESTART = _on_both(MULTIPLY, (CANDIDATE,), IMAGE), _on_both(RESTART)
_FIRST_CENTRE, _CENTRE = _on_both(CENTRE), _on_both(CENTRE, (ITERATE,))
_COLUMN_SUMS = Sums._fields.index("row_support")


class CpuIterates:
    _factor = NO_FACTOR
    _step: Sweeps

    def __init__(self, A: CpuMatrix, lp: LoadedLP, scheme: Scheme) -> None:
        self._A, self._scheme = A, scheme
        reflection = reflection_row.py_func(scheme)
        singles = scheme.mixed_precision * (1 + max(COST, reflection, ANCHOR * scheme.halpern))
        columns, rows = (
            half._replace(
                table=_table(VECTORS, width, np.float64),
                table32=_table(singles, width, np.float32),
                sums=np.zeros((half.matrix.claimed.size, LANES)),
            )
            for half, width in zip(A.halves, A.widths, strict=True)
        )
        self._halves = columns, rows
        self._x, self._y = columns.table[:, : A.columns.size], rows.table[:, : A.rows.size]
        self._x[COST], self._x[LOWER], self._x[UPPER] = lp.c, lp.l, lp.u
        self._y[LOWER], self._y[UPPER] = lp.L, lp.U
        self._step, self._step32 = (
            (Sweep(step, COLUMNS, (ITERATE,)), Sweep(step, ROWS, (reflection,)))
            for step in (STEP, STEP32)
        )
        self._measure: Sweeps = (
            *_on_both(FORM_BASE),
            Sweep(FORM_CANDIDATE, COLUMNS, (BASE,)),
            Sweep(MEASURE, ROWS, (REFLECTION, CANDIDATE)),
            Sweep(MEASURE, COLUMNS, (CANDIDATE,)),
        )
        self._sigma, self._lam, self._single = 1.0, 1.0, False
        self._t = self._unfolded = 0

    def start(self, x: Vector, y: Vector) -> None:
        self._x[CANDIDATE], self._y[CANDIDATE], self._x[Z] = x, y, 0.0
        self._execute(_IMAGES)

    def set_metric(self, s2: Vector, r2: Vector) -> None:
        self._x[SCALE], self._y[SCALE] = s2, r2

    def restart(self, sigma: float, lam: float, single: bool = False) -> None:
        self._sigma, self._lam, self._single = sigma, lam, single
        self._t = self._unfolded = 0
        self._execute(_RESTART + (_FIRST_CENTRE if single else ()))

    def run(self, steps: int) -> None:
        if not self._single:
            self._execute((), self._step, steps)
        elif steps:
            self._execute(_CENTRE if self._t and not self._unfolded else (), self._step32, steps)
            self._unfolded += steps
        self._t += steps

    def measure(self, candidate: Candidate) -> Sums:
        self._execute(self._measure, choice=int(candidate))
        self._unfolded = 0
        columns, rows = (np.add.reduce(half.sums).tolist() for half in self._halves)
        return Sums(*columns[:_COLUMN_SUMS], *rows[: len(Sums._fields) - _COLUMN_SUMS])

    def point(self) -> Point:
        return Point(self._x[CANDIDATE], self._y[CANDIDATE], self._x[Z])

    def activities(self) -> Vector:
        return self._y[IMAGE]

    def base(self) -> tuple[Vector, Vector]:
        return self._x[BASE], self._y[BASE]

    def anchor(self) -> tuple[Vector, Vector]:
        return self._x[ANCHOR], self._y[ANCHOR]

    def repeat(self, rule: Callable[[], None]) -> None:
        rule()

    def _execute(self, first: Sweeps, then: Sweeps = (), times: int = 0, choice: int = 0) -> None:
        numbers = Numbers(
            sigma=float(self._sigma),
            lam_sigma=float(self._lam * self._sigma),
            rho=float(self._scheme.rho),
            t=self._t,
            unfolded=self._unfolded,
            choice=choice,
            halpern=self._scheme.halpern,
            refit_z=self._scheme.refit_z,
            factorized=self._factor is not NO_FACTOR,
        )
        self._A.execute(self._halves, numbers, first, then, times, self._factor)


def _table(vectors: int, width: int, dtype: type) -> NDArray:
    # An odd number of packs in each vector keeps the vectors out of each other's cache sets.
    width = (-(-width // LANES) | 1) * LANES
    return aligned_zeros(vectors * width, dtype).reshape(vectors, width)
