"""The paper's step, T₁ = σ(λI − AAᵀ), with rescaling and a working set."""

import math

import numpy as np

from prsplit.method import norm
from prsplit.method.iterates import Iterates
from prsplit.method.methods import Method
from prsplit.method.metric import (
    FAR,
    FLOOR,
    Metric,
    mean_move,
    row_room,
    set_d,
    set_steps,
    share_within_cones,
)
from prsplit.method.protocol import Array, Backend, Candidate, Entries, LoadedLP, Sums
from prsplit.method.restarts import fixed_point_squared, merit_squared, with_sigma
from prsplit.method.scaling import Scaling
from prsplit.method.sigma import SigmaRule, first_sigma, imbalance, turned_back
from prsplit.method.step import Step
from prsplit.method.termination import Errors, Norms
from prsplit.method.theta import next_theta, saturated_sigma
from prsplit.method.working_set import WorkingSet
from prsplit.model import Point, side_sizes
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings

# A window is this share of the steps so far, and at least this many steps.
WINDOW_SHARE, SHORTEST_WINDOW = 0.05, 64
# A check costs about six steps. Spacing by the root of the steps so far balances that against
# restarting and stopping late.
CHECK_ROOTS, FEWEST_STEPS, MOST_STEPS = 3.0, 32, 512
# Python's part of a check costs this many nonzeros, so a small model's come later, up to a point.
CHECK_WORK, SMALL_MODEL_STEPS = 1e5, 128
# Single precision reaches 1e±38, which leaves room for the weights beside σ and s² in these ranges.
SINGLE_SCALES, SINGLE_SIGMAS = 1e8, 1e12


class LinearizedStep(Step):
    """Between solves it keeps its metric, σ and θ, and a λ that it has estimated."""

    iterates: Iterates
    theta = 1.0

    def __init__(self, backend: Backend, first: Scaling) -> None:
        self._backend, self._first = backend, first
        self._columns, self._rows = Metric.of(first.s), Metric.of(first.r)
        self._set: WorkingSet | None = None
        self._between: Point | None = None  # the point, from a new working set to its first check
        self.sigma = self.lam = 0.0

    def start(self, lp: LoadedLP, x: Array, y: Array, settings: Settings, budget: Budget) -> None:
        if self._set is not None and not self._set.is_whole:  # other data need other members
            everything = np.ones_like(y, bool), np.ones_like(x, bool)
            # Most newcomers stay at rest. At a full weight they would swell d for all the others.
            self._change_set(*everything, budget, weight=1.0 if lp.Q is None else FLOOR * FAR)
        self._set, self._between = WorkingSet(lp, self._backend, x, y), None
        self.method = Method.of(settings)
        self._moderate = _is_moderate(lp, self._first)
        self._load(x, y)
        if lp.Q is not None and self.method.accelerated:
            set_steps(lp.A, self._columns, self._rows)  # the first scaling has counted Q already
        else:
            set_d(lp.Q, self._columns)
        self._send_metric()
        if self.method.accelerated:
            self.lam = norm.MARGIN  # Pock and Chambolle's bound is nearly tight, and costs nothing
        elif not self.lam:
            self.lam = settings.lambda_max or norm.estimate_lambda(lp.A, self._first, budget)
        if settings.sigma or not self.sigma:
            self.sigma = self._first_sigma(settings)
        self.begin(settings, budget)
        self._sigma_rule = SigmaRule(self.sigma)
        if self.method.accelerated:
            self.window_end = self._window_length()

    def restart(self) -> None:
        self.iterates.restart(self.sigma, self.lam, self._single_is_safe(), self.theta)
        self.epoch_steps = 0
        # Where the candidate is the iterate's own next w̄, the measure takes the last step.
        self._ahead = self.method.candidate == Candidate.STEP_FROM_ITERATE

    def spacing(self) -> int:
        """A power of two, so that a GPU replays few different graphs."""
        worth_a_check = min(CHECK_WORK / self.work, SMALL_MODEL_STEPS)
        wanted = max(FEWEST_STEPS, CHECK_ROOTS * math.sqrt(self.steps), worth_a_check)
        return 2 ** int(math.log2(min(wanted, MOST_STEPS)))

    def run(self, steps: int) -> None:
        self.iterates.run(steps - self._ahead)
        self._ahead = False

    def measure(self, norms: Norms) -> Errors:
        self._sums, self._between = self.iterates.measure(self.method.candidate), None
        self.residual = self._residual(self._sums)
        return norms.estimate(self._sums, self.lp.offset)

    def point(self) -> Point:
        assert self._set is not None
        if self._between is not None:
            return self._between
        return self._set.widen(self.iterates.point())

    def direction(self, number: int) -> tuple[Array, Array]:
        x, y, _ = self.iterates.point()
        if number % 3 == 2:
            return x, y
        x0, y0 = self.iterates.base() if number % 3 else self.iterates.anchor()
        return x - x0, y - y0

    def scaling(self) -> Scaling:
        s = np.sqrt(self._columns.step)
        return Scaling(np.where(s < np.inf, s, self._columns.first), np.sqrt(self._rows.step))

    def has_met_concavity(self, slack: float) -> bool:
        least = -slack * self._sums.move_d  # and d is at least the diagonal
        if self.lp.Q is None or not self._sums.move_P < least:
            return False
        dx, _ = self.direction(0)  # that sum may be mere round-off
        return self.lp.A.sums(dx * self.lp.Q.times(dx))[0] < least

    def widen_rays(self, dx: Array, dy: Array) -> tuple[Array, Array]:
        assert self._set is not None
        return self._set.columns.widen(dx, 0.0), self._set.rows.widen(dy, 0.0)

    def next_epoch(self) -> None:
        sums, old = self._sums, self.sigma
        if not self.settings.sigma:
            move_x, move_y = math.sqrt(sums.move_x), math.sqrt(self.lam * sums.move_y)
            # Within tol only the guard is left to pass, and the residuals' norms say nothing of it.
            lean = imbalance(sums, old) if self.error > self.settings.tol else 1.0
            new = self._sigma_rule.next(old, move_x, move_y, lean, self.steps)
            new = turned_back(old, new, self.errors, self.least_error)
            self.sigma = min(new, max(old, saturated_sigma(self.theta, sums)))
        if self.method.accelerated:
            self.theta = next_theta(self.theta, sums, self.steps)
        self.restarts.begin(self._residual(with_sigma(sums, old, self.sigma)))

    def next_window(self) -> None:
        assert self._set is not None
        if self.settings.rescaling:
            self.iterates.repeat(self._learn)
        converged = self.error < self.settings.tol
        if self.settings.working_set and self._set.review_is_due(self.steps, converged):
            self._review()
        self._send_metric()
        self.window_end = self.steps + self._window_length()
        self._sigma_rule = SigmaRule(self.sigma)  # a new metric changes σ's unit, and so its range

    def _send_metric(self) -> None:
        self.iterates.set_metric(self._columns.step, self._rows.step, self._columns.d)

    def _residual(self, sums: Sums) -> float:
        if self.method.restart == "merit":
            return math.sqrt(merit_squared(sums, self.sigma))
        squared = fixed_point_squared(sums, self.sigma, self.lam)
        if self.settings.lambda_max is None and squared < -0.01 * sums.step_x / self.sigma:
            self.lam *= 1.1  # the estimate was too small; R = 0 then forces a restart
        return math.sqrt(max(squared, 0.0))

    def _learn(self) -> None:
        """Take a new metric from the window's movement."""
        lp, A, (x, y, z) = self.lp, self.lp.A, self.iterates.point()
        columns, rows, (x0, y0) = self._columns, self._rows, self._origin
        for now, origin in (x, x0), (y, y0):  # which holds |Δx| or |Δy| for a while, to save memory
            np.abs(np.subtract(now, origin, out=origin), out=origin)
        share_within_cones(A, y0)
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

    def _change_set(self, rows: Array, columns: Array, budget: Budget, weight: float = 1.0) -> None:
        assert self._set is not None
        change, (s, r) = self._set.rebuild(rows, columns, budget), self._first
        self._columns = self._columns.moved(self._set.columns.narrow(s), change.columns, weight)
        self._rows = self._rows.moved(self._set.rows.narrow(r), change.rows, weight)
        set_steps(self._set.backend, self._columns, self._rows)

    def _load(self, x: Array, y: Array) -> None:
        assert self._set is not None
        self.lp, backend = self._set.lp, self._set.backend
        self.work, self._origin = backend.work, (x.copy(), y.copy())
        self.iterates = Iterates(backend, self.lp, self.method.scheme)
        self.iterates.start(x, y)

    def _first_sigma(self, settings: Settings) -> float:
        lp, s2, r2 = self.lp, self._first.s**2, self._first.r**2
        if not settings.sigma:
            return first_sigma(lp, s2, r2)
        b2, c2 = lp.A.sums(side_sizes(lp.L, lp.U) ** 2 * r2, lp.c**2 * s2)
        # Scaling includes dividing b and c by 1 + their norms, which only changes σ's unit.
        unit = (1 + math.sqrt(b2)) / (1 + math.sqrt(c2)) if settings.scaling else 1.0
        return settings.sigma * unit

    def _window_length(self) -> float:
        return max(WINDOW_SHARE * self.steps, SHORTEST_WINDOW)

    def _single_is_safe(self) -> bool:
        moderate = self._moderate and 1 / SINGLE_SIGMAS < self.sigma < SINGLE_SIGMAS
        return self.method.scheme.mixed_precision and moderate


def _is_moderate(lp: LoadedLP, first: Scaling) -> bool:
    """Whether the steps suit single precision. The root of a column's Q is like a 1/s."""
    s, r = first
    scales = [s, r]
    if lp.Q is not None:
        sizes = lp.Q.times(np.ones_like(s), Entries.LARGEST)
        scales.append(np.sqrt(sizes + (sizes == 0)))
    return lp.A.largest(*scales, *(1 / scale for scale in scales)) < SINGLE_SCALES
