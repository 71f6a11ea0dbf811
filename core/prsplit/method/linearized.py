"""The paper's step, T₁ = σ(λI − AAᵀ), with rescaling and a working set."""

import math

import numpy as np

from prsplit.method import norm
from prsplit.method.methods import Method
from prsplit.method.metric import Metric, mean_move, row_room, set_steps
from prsplit.method.protocol import Array, Backend, LoadedLP, Sums
from prsplit.method.scaling import Scaling
from prsplit.method.sigma import ratio_of_norms
from prsplit.method.step import Step
from prsplit.method.termination import Errors, Norms
from prsplit.method.working_set import WorkingSet
from prsplit.model import Point, side_sizes
from prsplit.problem import ROUND_OFF
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings

# A window is this share of the steps so far, and at least this many steps.
WINDOW_SHARE, SHORTEST_WINDOW = 0.05, 64
# Python's part of a new metric costs this many nonzeros, so a small model's windows are longer.
WINDOW_WORK, SMALL_MODEL_WINDOW = 5e5, 256
# Single precision reaches 1e±38, which leaves room for the weights beside σ and s² in these ranges.
SINGLE_SCALES, SINGLE_SIGMAS = 1e8, 1e12


class LinearizedStep(Step):
    """Between solves it keeps its metric and σ, and a λ that it has estimated."""

    fewest_steps = 32

    def __init__(self, backend: Backend, first: Scaling) -> None:
        self._backend, self._first = backend, first
        self._columns, self._rows = Metric.of(first.s), Metric.of(first.r)
        self._set: WorkingSet | None = None
        self._between: Point | None = None  # the point, from a new working set to its first check
        self.sigma = self.lam = 0.0

    def start(self, lp: LoadedLP, x: Array, y: Array, settings: Settings, budget: Budget) -> None:
        if self._set is not None and not self._set.is_whole:  # other data need other members
            everything = np.ones_like(y, bool), np.ones_like(x, bool)
            self._change_set(*everything, budget)
        self._set, self._between = WorkingSet(lp, self._backend, x, y), None
        self.method = Method.of(settings)
        s, r = self._first
        self._moderate = lp.A.largest(s, r, 1 / s, 1 / r) < SINGLE_SCALES
        self._load(x, y)
        self.iterates.set_metric(self._columns.step, self._rows.step)
        if self.method.accelerated:
            self.lam = norm.MARGIN  # Pock and Chambolle's bound is nearly tight, and costs nothing
        elif not self.lam:
            self.lam = settings.lambda_max or norm.estimate_lambda(lp.A, self._first, budget)
        if settings.sigma or not self.sigma:
            self.sigma = self._first_sigma(settings)
        self.begin(settings, budget)
        if self.method.accelerated:
            self.window_end = self._window_length()

    def errors(self, sums: Sums, norms: Norms) -> Errors:
        self._between = None
        return norms.estimate(sums, self.lp.offset)

    def point(self) -> Point:
        assert self._set is not None
        if self._between is not None:
            return self._between
        return self._set.widen(self.iterates.point())

    def scaling(self) -> Scaling:
        return Scaling(np.sqrt(self._columns.step), np.sqrt(self._rows.step))

    def widen_rays(self, dx: Array, dy: Array) -> tuple[Array, Array]:
        assert self._set is not None
        return self._set.columns.widen(dx, 0.0), self._set.rows.widen(dy, 0.0)

    def next_window(self) -> None:
        assert self._set is not None
        if self.settings.rescaling:
            self.iterates.repeat(self._learn)
        converged = self.error < self.settings.tol
        if self.settings.working_set and self._set.review_is_due(self.steps, converged):
            self._review()
        self.iterates.set_metric(self._columns.step, self._rows.step)
        self.window_end = self.steps + self._window_length()

    def _learn(self) -> None:
        """Take a new metric from the window's movement."""
        lp, A, (x, y, z) = self.lp, self.lp.A, self.iterates.point()
        columns, rows, (x0, y0) = self._columns, self._rows, self._origin
        for now, origin in (x, x0), (y, y0):  # which holds |Δx| or |Δy| for a while, to save memory
            np.abs(np.subtract(now, origin, out=origin), out=origin)
        mean_x, mean_y = mean_move(A, x0 / columns.first), mean_move(A, y0 / rows.first)
        columns.learn(x0, mean_x, np.abs(z), mean_y)
        rows.learn(y0, mean_y, row_room(self.iterates.activities(), y, lp.L, lp.U), mean_x)
        x0[...], y0[...] = x, y
        set_steps(A, columns, rows)

    def _review(self) -> None:
        assert self._set is not None
        point = self.point()
        members = self._set.review(point, self.steps)
        if members is None:
            return
        columns, rows = self._set.columns, self._set.rows
        self._between = Point(columns.values, rows.values, point.z.copy())
        del point, self.iterates, self.lp  # the new set needs their memory
        self._change_set(*members, self.budget)
        self._load(columns.narrow(columns.values), rows.narrow(rows.values))

    def _change_set(self, rows: Array, columns: Array, budget: Budget) -> None:
        assert self._set is not None
        change, (s, r) = self._set.rebuild(rows, columns, budget), self._first
        self._columns = self._columns.moved(self._set.columns.narrow(s), change.columns)
        self._rows = self._rows.moved(self._set.rows.narrow(r), change.rows)
        set_steps(self._set.backend, self._columns, self._rows)

    def _load(self, x: Array, y: Array) -> None:
        assert self._set is not None
        self.lp, backend = self._set.lp, self._set.backend
        self.work, self._origin = backend.work, (x.copy(), y.copy())
        self.iterates = backend.iterates(self.lp, self.method.scheme)
        self.iterates.start(x, y)

    def _first_sigma(self, settings: Settings) -> float:
        lp, s2, r2 = self.lp, self._columns.step, self._rows.step
        b2, c2 = lp.A.sums(side_sizes(lp.L, lp.U) ** 2 * r2, lp.c**2 * s2)
        if not settings.sigma:
            # ‖b‖/‖c‖ has the units of x over y, unless b is only the round-off of zeros.
            return ratio_of_norms(b2 if b2 > ROUND_OFF**2 else 0.0, c2) or 1.0
        # Scaling includes dividing b and c by 1 + their norms, which only changes σ's unit.
        unit = (1 + math.sqrt(b2)) / (1 + math.sqrt(c2)) if settings.scaling else 1.0
        return settings.sigma * unit

    def _window_length(self) -> float:
        worth_a_metric = min(WINDOW_WORK / self.work, SMALL_MODEL_WINDOW)
        return max(WINDOW_SHARE * self.steps, SHORTEST_WINDOW, worth_a_metric)

    def _single_is_safe(self) -> bool:
        moderate = self._moderate and 1 / SINGLE_SIGMAS < self.sigma < SINGLE_SIGMAS
        return self.method.scheme.mixed_precision and moderate
