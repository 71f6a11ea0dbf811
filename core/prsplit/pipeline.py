"""One LP from start to verdict: presolve, scale, iterate, undo, verify."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from prsplit.backends.devices import Device
from prsplit.clock import Budget, Stop
from prsplit.lp.referee import Referee, Verdict
from prsplit.lp.schedule import Report, Schedule
from prsplit.lp.termination import Yardstick
from prsplit.model import LP, Chain, Point, Reduction, Vector, clip_to_signs
from prsplit.presolve import presolve
from prsplit.result import Status
from prsplit.settings import Settings
from prsplit.watcher import Watcher

Start = tuple[Vector, Vector] | None


class Pipeline:
    """Keeps what it built for one LP, and uses it again if the next reduces to the same matrix."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._schedule: Schedule | None = None

    def run(
        self, lp: LP, start: Start, settings: Settings, budget: Budget, watcher: Watcher
    ) -> Verdict:
        verdict = self._search(lp, start, settings, budget, watcher)
        if verdict.primal_ray is None:
            return verdict
        # An improving ray proves "unbounded" only beside a feasible point.
        watcher.note("found an improving ray; looking for a feasible point")
        flat = replace(lp, c=np.zeros_like(lp.c), offset=0.0)
        second = self._search(flat, None, settings, budget, watcher)
        if second.status == Status.INFEASIBLE:
            return second
        status = Status.UNBOUNDED if second.status == Status.OPTIMAL else verdict.status
        if second.status == Status.INTERRUPTED:
            return second
        return Verdict(status, second.point, primal_ray=verdict.primal_ray)

    def _search(
        self, lp: LP, start: Start, settings: Settings, budget: Budget, watcher: Watcher
    ) -> Verdict:
        first, yardstick = starting_point(lp, start), Yardstick(lp)
        report: Report | None = None
        try:
            if start is not None and yardstick.shortfall(first, 0.999 * settings.tol) < 1:
                return Verdict(Status.OPTIMAL, first)
            budget.poll()
            presolved = self._presolve(lp, settings, budget, watcher)
            schedule = self._prepare(presolved.lp, settings, budget)
            referee = Referee(yardstick, presolved, settings.tol, budget)
            x, y = presolved.apply(first.x, first.y)
            watcher.end_setup()
            reports = schedule.reports(
                x, y, start is not None, settings, budget, yardstick, watcher.note
            )
            with contextlib.closing(reports):
                for report in reports:
                    if report.errors.worst == math.inf:
                        raise Stop(Status.NUMERICAL_ERROR)
                    stop = watcher.check(report, referee.point)
                    if verdict := referee.judge(report):
                        return verdict
                    if stop:
                        raise Stop(Status.INTERRUPTED)
        except Stop as stop:
            status = stop.status
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        point = first if report is None else referee.point(report)
        return Verdict(status, point if yardstick.errors(point).worst < math.inf else first)

    def _presolve(self, lp: LP, settings: Settings, budget: Budget, watcher: Watcher) -> Reduction:
        if not settings.presolve:
            return Chain(lp)
        presolved = presolve(lp, budget)
        m, n = presolved.lp.A.shape
        watcher.note(f"presolve leaves {m:,} rows, {n:,} columns, {presolved.lp.A.nnz:,} nonzeros")
        return presolved

    def _prepare(self, lp: LP, settings: Settings, budget: Budget) -> Schedule:
        # Until it is whole again, an interrupted schedule must not be found by the next solve.
        schedule, self._schedule = self._schedule, None
        if schedule is not None and _same_matrix(schedule.lp, lp):
            schedule.load(lp)
        else:
            del schedule  # its memory is needed
            schedule = Schedule(lp, settings, self.device, budget)
        self._schedule = schedule
        return schedule


def starting_point(lp: LP, start: Start) -> Point:
    """x = Π(0) and y = 0, or the warm start on its bounds and signs; z is what fits them best."""
    x, y = start or (np.zeros(lp.A.shape[1]), np.zeros(lp.A.shape[0]))
    x, y = np.clip(x, lp.l, lp.u), clip_to_signs(y, lp.L, lp.U)
    reduced = lp.c - lp.ranks.sum(lp.A.T @ y) if start else lp.c
    return Point(x, y, np.where(np.where(reduced > 0, x == lp.l, x == lp.u), reduced, 0.0))


def _same_matrix(one: LP, other: LP) -> bool:
    A, B = one.A, other.A
    parts = ((A.indptr, B.indptr), (A.indices, B.indices), (A.data, B.data))
    return A is B or (A.shape == B.shape and all(np.array_equal(*pair) for pair in parts))
