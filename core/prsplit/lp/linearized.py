"""The lane of the paper's step, T₁ = σ(λI − AAᵀ), with rescaling and a working set."""

import math

import numpy as np

from prsplit.backends.devices import Device
from prsplit.lp import norm
from prsplit.lp.lane import Job, Lane
from prsplit.lp.magnitudes import Magnitudes
from prsplit.lp.rescaling import Weights
from prsplit.lp.scaling import pock_chambolle
from prsplit.lp.screening import Screen, room
from prsplit.lp.stage import Stage, ratio_of_norms, step_work
from prsplit.lp.termination import Errors, misses
from prsplit.lp.working_set import WorkingSet
from prsplit.model import ALONE, LP, Chain, Point, Vector, square

# A new stage costs about a hundred steps, so a window has at least this many.
SHORTEST_WINDOW = 250
# Python's part of a stage costs this many nonzeros, so a small model's are longer, up to a point.
STAGE_WORK, SMALL_MODEL_WINDOW = 1e6, 1000
# A large stage costs far more steps where it is sent to a GPU (an estimate) or among MPI ranks.
REMOTE_WINDOW, REMOTE_WORK = 1500, 2e5
# The lines left out are looked at after this many whole steps' work, six times a look's cost.
LOOK = 100


class LinearizedLane(Lane):
    def __init__(self, lp: LP, x: Vector, y: Vector, r: Vector, s: Vector, device: Device) -> None:
        self._r, self._s, self._device = r, s, device
        self._q, self._p = Weights(r, lp.ranks), Weights(s, ALONE)
        self._rows, self._columns = Screen(r.size), Screen(s.size)
        self._whole_work = step_work(lp)
        self._sigma_star = 1.0  # in the first scaling
        self.move: tuple[Vector, Vector] | None = None  # over the last window
        super().__init__(lp, x, y)

    def resume(self, lp: LP, x: Vector, y: Vector) -> None:
        super().resume(lp, x, y)
        self._origin, self._end = (x, y), 0.0
        if not self._is_whole():  # with other data, other lines may sleep
            self.stage = None
            self._rows, self._columns = Screen(self._r.size), Screen(self._s.size)

    def _is_whole(self) -> bool:
        return bool(self._rows.kept.all() and self._columns.kept.all())

    def _prepare(self, job: Job) -> None:
        whole, kept = self._is_whole(), (self._rows.kept, self._columns.kept)
        self._inner = Chain(self.lp) if whole else WorkingSet(self.lp, *kept, self._resting.x)
        lp = self._inner.lp
        self.work = step_work(lp)
        job.budget.poll()
        self.stage = self.stage or self._build(lp, job)
        self.stage.load(lp)
        if self.steps >= self._end:
            self._end = self.steps + self._length(job)
        between_looks = min(LOOK * self._whole_work / self.work, (self._end - self.steps) / 3)
        self._look_every = math.inf if whole else max(between_looks, LOOK)
        self._look_at = self.steps + self._look_every

    def _sigma_aim(self) -> float | None:
        assert self.stage is not None and self.move is not None
        return self.stage.x_over_y(*self._inner.apply(*self.move))

    def _build(self, lp: LP, job: Job) -> Stage:
        r, s = self._r, self._s
        if self.move is not None:
            s, r = self._inner.apply(self._p.factors(), self._q.factors())
            r, s = pock_chambolle(Magnitudes(lp), r, s)
        stage = Stage(lp, r, s, lambda A: self._device.backend(A, job.method.scheme, job.budget))
        if job.method.accelerated:
            self.lam = norm.MARGIN  # Pock and Chambolle's bound is nearly tight, and costs nothing
        else:
            self.lam = job.settings.lambda_max or norm.estimate_lambda(
                stage.backend, lp, job.budget
            )
        return stage

    def _length(self, job: Job) -> float:
        if not job.method.accelerated:
            return math.inf
        remote = self._device.name != "cpu" or self.lp.ranks is not ALONE
        if remote and self._whole_work > REMOTE_WORK:
            return self._window_length(REMOTE_WINDOW)
        worth_a_stage = min(STAGE_WORK / self.work, SMALL_MODEL_WINDOW)
        return self._window_length(max(SHORTEST_WINDOW, worth_a_stage))

    def _ends(self, errors: Errors, job: Job) -> bool:
        if self.steps >= self._end:
            return True
        seems_done = errors.worst < job.settings.tol and self._look_every < math.inf
        if self.steps < self._look_at and not seems_done:
            return False
        self._look_at = self.steps + self._look_every
        return self._worse_outside(self.point())

    def _worse_outside(self, point: Point) -> bool:
        """Whether the lines left out add more to the paper's merit than those iterated on."""
        rows, columns = misses(self.lp, point)
        rows *= self._r
        columns *= self._s
        columns *= self._sigma_star
        inside = square(rows * self._rows.kept) + square(columns * self._columns.kept)
        return square(rows) + square(columns) > 2 * inside

    def _learn(self, job: Job) -> None:
        settings, lp, (x, y, _) = job.settings, self.lp, self._resting
        dx, dy = self.move = x - self._origin[0], y - self._origin[1]
        self._note_balance()
        # A window that lines outside have cut short goes on with them, and nothing else changes.
        finished = self.steps >= self._end
        if finished:
            self._origin = x, y
        if not (settings.rescaling or settings.working_set):
            return
        self.stage, self._inner = None, Chain(lp)  # the next one needs the memory
        self._sigma_star = ratio_of_norms(square(dx / self._s), square(dy / self._r)) or 1.0
        job.budget.poll()
        reach = Magnitudes(lp).reach(np.abs(dy), np.abs(dx))
        job.budget.poll()
        sides = (self._rows, self._columns), (self._q, self._p), room(lp, x, y), reach, (dy, dx)
        for screen, weights, its_room, its_reach, its_move in zip(*sides, strict=True):
            job.budget.poll()
            nearness = screen.nearness(its_room, its_reach)
            if settings.working_set:
                screen.choose(nearness, its_move, may_shrink=finished)
            if settings.rescaling and finished:
                weights.learn(its_move, nearness)
