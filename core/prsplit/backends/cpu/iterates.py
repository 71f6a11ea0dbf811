"""The `Iterates` of the paper's step on the CPU: which sweeps each operation runs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from prsplit.backends.cpu.cone_rows import LINEAR, TRIAL, Conic, run_block
from prsplit.backends.cpu.curvature import (
    BOUND,
    COPY,
    DIAGONAL,
    FLAT,
    LAG_STEP,
    PRODUCT,
    Q_VECTORS,
    Curvature,
    around_columns,
)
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
from prsplit.backends.cpu.matrix import CpuMatrix
from prsplit.backends.cpu.operations import (
    ADVANCE,
    ADVANCE32,
    CENTRE,
    CENTRE_ROWS,
    FORM_BASE,
    FORM_CANDIDATE,
    MEASURE,
    MISS,
    MULTIPLY,
    MULTIPLY32,
    PROJECT,
    RESTART,
    STEP,
    STEP32,
    SUM_MISS,
    TRY,
    TRY32,
)
from prsplit.backends.cpu.sweeps import COLUMNS, COUPLING, ROWS, Sweep, Sweeps
from prsplit.method.protocol import COLUMN_SUMS, LINEAR_SUMS, Candidate, LoadedLP, Scheme, Sums
from prsplit.model import Point, Vector
from prsplit.runtime.simd import LANES, aligned_zeros


def _on_both(operation: int, gathers: tuple[int, ...] = (), into: int = 0) -> Sweeps:
    return Sweep(operation, COLUMNS, gathers, into), Sweep(operation, ROWS, gathers, into)


_IMAGES, _RESTART = _on_both(MULTIPLY, (CANDIDATE,), IMAGE), _on_both(RESTART)
_MEASURE_ROWS: Sweeps = (Sweep(MEASURE, ROWS, (REFLECTION, CANDIDATE)),)
_MEASURE_CONIC_ROWS = (
    Sweep(TRY, ROWS, (REFLECTION,), into=CANDIDATE),
    Sweep(PROJECT, ROWS, into=CANDIDATE),
    Sweep(MEASURE, ROWS, (CANDIDATE,)),
    Sweep(MISS, ROWS),
    Sweep(PROJECT, ROWS, into=TRIAL),
    Sweep(SUM_MISS, ROWS),
)


def _step(reflection: int, single: bool, conic: bool) -> Sweeps:
    columns = Sweep(STEP32 if single else STEP, COLUMNS, (ITERATE,))
    if not conic:
        return columns, Sweep(columns.operation, ROWS, (reflection,))
    return (
        columns,
        Sweep(TRY32 if single else TRY, ROWS, (reflection,), into=TRIAL),
        Sweep(PROJECT, ROWS, into=TRIAL),
        Sweep(ADVANCE32 if single else ADVANCE, ROWS),
    )


class CpuIterates:
    def __init__(self, A: CpuMatrix, lp: LoadedLP, scheme: Scheme) -> None:
        K = LINEAR if A.K is None else Conic(run_block.address, A.K.blocks())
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
        self._x, self._y = columns.table[:, : A.columns.size], rows.table[:, : A.rows.size]
        self._x[COST], self._x[LOWER], self._x[UPPER] = lp.c, lp.l, lp.u
        self._y[LOWER], self._y[UPPER] = lp.L, lp.U
        Q, self._given = FLAT, self._x  # which has c and s² as they were given
        self._coupled = lp.Q is not None and lp.Q.P is not None
        if lp.Q is not None:
            # Rows that are never written take no memory.
            table = _table(Q_VECTORS, A.coupling_width, np.float64)
            table32 = _table(Q_VECTORS * scheme.mixed_precision, A.coupling_width, np.float32)
            Q = Curvature(
                A.coupling, table, table32, np.zeros_like(columns.sums), around_columns.address
            )
            self._given = table[:, : A.columns.size]
            self._given[COST], self._given[DIAGONAL] = lp.c, lp.Q.e
        self._parts = columns, rows, Q, K

        def coupled(vector: int, into: int = PRODUCT, operation: int = MULTIPLY) -> Sweeps:
            return (Sweep(operation, COUPLING, (vector,), into),) * self._coupled

        self._step, self._step32 = (
            (*coupled(ITERATE, operation=multiply), *_step(reflection, single, K is not LINEAR))
            for single, multiply in ((False, MULTIPLY), (True, MULTIPLY32))
        )
        self._images = coupled(COPY, IMAGE) + _IMAGES
        self._first_centre, self._centre = (
            (
                *coupled(ITERATE),
                Sweep(CENTRE, COLUMNS, gathers),
                Sweep(CENTRE if K is LINEAR else CENTRE_ROWS, ROWS, gathers),
            )
            for gathers in ((), (ITERATE,))
        )
        self._measure: Sweeps = (
            *_on_both(FORM_BASE),
            *coupled(BASE),
            Sweep(FORM_CANDIDATE, COLUMNS, (BASE,)),
            *coupled(LAG_STEP),
            *coupled(COPY, IMAGE),
            *(_MEASURE_ROWS if K is LINEAR else _MEASURE_CONIC_ROWS),
            Sweep(MEASURE, COLUMNS, (CANDIDATE,)),
        )
        self._sigma, self._lam, self._theta, self._single = 1.0, 1.0, 1.0, False
        self._t = self._unfolded = 0

    def start(self, x: Vector, y: Vector) -> None:
        self._x[CANDIDATE], self._y[CANDIDATE], self._x[Z] = x, y, 0.0
        if self._coupled:
            self._given[CANDIDATE] = self._given[COPY] = x
        self._execute(self._images)

    def set_metric(self, s2: Vector, r2: Vector, d: Vector | None = None) -> None:
        self._given[SCALE], self._y[SCALE] = s2, r2
        if self._coupled:
            self._given[BOUND] = d

    def restart(self, sigma: float, lam: float, single: bool = False, theta: float = 1.0) -> None:
        self._sigma, self._lam, self._theta, self._single = sigma, lam, theta, single
        self._t = self._unfolded = 0
        self._execute(_RESTART + (self._first_centre if single else ()))

    def run(self, steps: int) -> None:
        if not self._single:
            self._execute((), self._step, steps)
        elif steps:
            centre = self._centre if self._t and not self._unfolded else ()
            self._execute(centre, self._step32, steps)
            self._unfolded += steps
        self._t += steps

    def measure(self, candidate: Candidate) -> Sums:
        self._execute(self._measure, choice=int(candidate))
        self._unfolded = 0
        columns, rows, Q, _ = self._parts
        sums = np.add.reduce(columns.sums).tolist()[:COLUMN_SUMS]
        sums += np.add.reduce(rows.sums).tolist()[: LINEAR_SUMS - COLUMN_SUMS]
        if Q is not FLAT:
            sums += np.add.reduce(Q.sums).tolist()[: len(Sums._fields) - LINEAR_SUMS]
        return Sums(*sums)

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
            theta=float(self._theta),
            t=self._t,
            unfolded=self._unfolded,
            choice=choice,
            halpern=self._scheme.halpern,
            refit_z=self._scheme.refit_z,
            curved=self._parts[2] is not FLAT,
            coupled=self._coupled,
            conic=self._parts[3] is not LINEAR,
        )
        self._A.execute(self._parts, numbers, first, then, times)


def _table(vectors: int, width: int, dtype: type) -> NDArray:
    # An odd number of packs in each vector keeps the vectors out of each other's cache sets.
    width = (-(-width // LANES) | 1) * LANES
    return aligned_zeros(vectors * width, dtype).reshape(vectors, width)
