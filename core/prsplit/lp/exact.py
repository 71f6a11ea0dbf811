"""The lane of the exact y-step, T₁ = σδI, on the LP with slacks.

Row scaling means nothing to it. Its column scaling is σ's rule line by line: sⱼ² = |Δxⱼ|/|Δzⱼ|. As
the basis settles, that makes the y-step a solve with the basis alone.
"""

import math
from collections.abc import Iterator

import numpy as np

from prsplit.backends.cpu.exact import Breakdown, ExactBackend, normal_matrix, normal_size
from prsplit.backends.cpu.fill import Fill, predict_fill
from prsplit.lp.lane import Job, Lane, Report
from prsplit.lp.linearized import LinearizedLane
from prsplit.lp.rescaling import relative
from prsplit.lp.slacks import Slacks
from prsplit.lp.stage import Stage, ratio_of_norms, step_work
from prsplit.lp.termination import Errors
from prsplit.model import LP, Vector, square, with_entries

# As in rescaling.py, but far smaller: the factorisation copes with any spread of scales.
FLOOR, LEARNING = 1e-4, 0.5
SHORTEST_WINDOW = 100
# G = AAᵀ + δI bounds AAᵀ, and this covers the round-off of solving with it.
LAMBDA = 1.001
# A factorisation cannot be interrupted, so it must take well under a second.
MOST_OPERATIONS, MOST_ENTRIES = 3e8, 3e6
# A step that costs more than this many of the paper's has not been seen to pay.
MOST_COST = 15.0
# The steps that share a factorisation.
_USUAL_WINDOW = 500
# Above this, other steps gain from threads and the factorisation does not. The rule goes by size,
# not by the threads at hand, so that their number does not change the iterates.
_THREADED_WORK = 100_000

# The fill is predicted after this many whole steps' work, so that an easy model never pays for it.
# On a model that gains from threads, the prediction itself costs up to 3,000 steps.
_PREDICT_AFTER, _PREDICT_AFTER_THREADED = 1000, 10_000
# A prediction's cost in Python alone, in nonzeros.
_PREDICT_WORK = 1e6


def work_before_predicting(lp: LP) -> float:
    work = step_work(lp)
    steps = _PREDICT_AFTER_THREADED if work > _THREADED_WORK else _PREDICT_AFTER
    return steps * work + _PREDICT_WORK


def exact_step_work(lp: LP) -> float | None:
    """An exact step's cost in nonzeros, its share of factorising included; None if too high."""
    work = step_work(lp)
    if not 0 < lp.A.nnz <= MOST_ENTRIES or normal_size(lp.A) > min(MOST_ENTRIES, MOST_COST * work):
        return None
    K = normal_matrix(lp.A)
    # Ordering a large, crowded K can take seconds, and its factor has been twice its size or more.
    if work > _THREADED_WORK and _cost(Fill(2 * K.nnz, 0), work) is None:
        return None
    return _cost(predict_fill(K), work)


def _cost(fill: Fill, work: float) -> float | None:
    # The products are in double precision, and the triangular solves use no vector instructions.
    serial = (
        3 * fill.nonzeros + (3 * fill.operations + 200 * (work + fill.nonzeros)) / _USUAL_WINDOW
    )
    cost = 1.6 * work + serial * (2 if work > _THREADED_WORK else 1)
    return cost if fill.operations <= MOST_OPERATIONS and cost <= MOST_COST * work else None


class ExactLane(Lane):
    lam = LAMBDA

    def __init__(self, lp: LP, x: Vector, y: Vector, r: Vector, s: Vector, work: float) -> None:
        super().__init__(lp, x, y)
        self.work = work
        self._s = np.concatenate([s, 1 / r[self._slacks.rows]])
        self._log_weight = np.zeros_like(self._s)
        self._move: tuple[Vector, Vector] | None = None  # Δx and Δz

    @classmethod
    def after(cls, other: LinearizedLane, r: Vector, s: Vector, work: float) -> "ExactLane":
        """A lane that goes on from another's point, and learns from its last window."""
        point = other.point()
        lane = cls(other.lp, point.x, point.y, r, s, work)
        assert other.move is not None
        lane._resting, lane.balance = point, other.balance
        lane._observe(*other.move)
        return lane

    def suits(self, lp: LP) -> bool:
        return np.array_equal(lp.L < lp.U, self.lp.L < self.lp.U)

    def resume(self, lp: LP, x: Vector, y: Vector) -> None:
        super().resume(lp, x, y)
        self._inner = self._slacks = Slacks(lp)

    def window(self, job: Job) -> Iterator[Report]:
        for report in super().window(job):
            if report.errors.worst == math.inf:
                raise Breakdown
            yield report

    def _prepare(self, job: Job) -> None:
        lp, slack_rows = self._slacks.lp, self._slacks.rows
        squares = with_entries(lp.A, lp.A.data**2)
        if self.stage is None:
            s = self._s * np.exp(self._log_weight / 2)
            r = squares @ (s * s)
            r = 1 / np.sqrt(np.where(r > 0, r, 1.0))  # unit rows, against which δ is small
            scheme, threads = job.method.scheme, job.settings.threads
            self.stage = Stage(lp, r, s, lambda A: ExactBackend(A, scheme, threads, job.budget))
        # An error in a slack's reduced cost is one in y, which reaches the columns through the row.
        row_norms = np.sqrt(np.maximum(squares.sum(axis=1)[slack_rows] - 1, 0.0))
        self.stage.load(lp, np.concatenate([np.ones(self.lp.A.shape[1]), row_norms]))
        self._origin = self._resting
        self._end = self.steps + self._window_length(SHORTEST_WINDOW)

    def _ends(self, errors: Errors, job: Job) -> bool:
        return self.steps >= self._end

    def _learn(self, job: Job) -> None:
        self._observe(self._resting.x - self._origin.x, self._resting.y - self._origin.y)
        self._note_balance()
        if job.settings.rescaling:
            self.stage = None

    def _observe(self, dx: Vector, dy: Vector) -> None:
        lp, rows, (_, y, z) = self._slacks.lp, self._slacks.rows, self._resting
        dx, dz = self._move = np.concatenate([dx, (self.lp.A @ dx)[rows]]), lp.A.T @ dy
        held = np.concatenate([z, y[rows]]) != 0  # elsewhere z stays 0, whatever Aᵀy does
        primal, dual = relative(dx / self._s, lp.ranks), relative(dz * held * self._s, lp.ranks)
        aim = np.log((primal + FLOOR) / (dual + FLOOR))
        self._log_weight += LEARNING * (aim - self._log_weight)

    def _sigma_aim(self) -> float | None:
        assert self.stage is not None and self._move is not None
        (dx, dz), s = self._move, self.stage.scaling.s
        return ratio_of_norms(square(dx / s), square(dz * s))
