"""One LP from start to verdict: presolve, scale, iterate, undo, verify."""

import contextlib
from dataclasses import replace

import numpy as np

from prsplit.backends.devices import Device
from prsplit.lp.lane import Job, Lane, Report
from prsplit.lp.methods import Method
from prsplit.lp.referee import Referee, Verdict
from prsplit.lp.schedule import Schedule
from prsplit.lp.termination import Yardstick
from prsplit.model import LP, Chain, Point, Reduction, Vector, clip_to_signs, reduced_costs_at
from prsplit.presolve import presolve
from prsplit.report.strings import count
from prsplit.result import Status
from prsplit.runtime.clock import Budget, Stop
from prsplit.settings import Settings
from prsplit.watcher import Watcher

Start = Point | None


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
        if second.status in (Status.INFEASIBLE, Status.INTERRUPTED):
            return second
        status = Status.UNBOUNDED if second.status == Status.OPTIMAL else verdict.status
        return Verdict(status, second.point, primal_ray=verdict.primal_ray)

    def _search(
        self, lp: LP, start: Start, settings: Settings, budget: Budget, watcher: Watcher
    ) -> Verdict:
        yardstick = Yardstick(lp)
        latest: dict[Lane, Report] = {}
        try:
            if start is not None and (point := _already_optimal(start, yardstick, settings.tol)):
                return Verdict(Status.OPTIMAL, point)
            budget.poll()
            presolved = self._presolve(lp, settings, budget, watcher)
            schedule = self._prepare(presolved.lp, settings, budget)
            referee = Referee(yardstick, presolved, settings.tol, budget)
            x, y = presolved.apply(*_on_bounds(lp, start))
            method = Method.of(settings)
            job = Job(settings, method, budget, yardstick, watcher.note, watcher.end_setup)
            reports = schedule.reports(x, y, start is not None, job)
            with contextlib.closing(reports):
                for report in reports:
                    latest[report.lane] = report
                    stop = watcher.check(report, referee.point)
                    if verdict := referee.judge(report):
                        return verdict
                    if stop:
                        raise Stop(Status.INTERRUPTED)
        except Stop as stop:
            status = stop.status
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        nearest = min(latest.values(), key=lambda report: report.errors.worst, default=None)
        point = None if nearest is None else referee.point(nearest)
        if point is None or lp.ranks.total(not all(np.isfinite(v).all() for v in point)):
            point = starting_point(lp, start)
        return Verdict(status, point)

    def _presolve(self, lp: LP, settings: Settings, budget: Budget, watcher: Watcher) -> Reduction:
        if not settings.presolve:
            return Chain(lp)
        presolved = presolve(lp, budget)
        A = presolved.lp.A
        sizes = count(A.shape[0], "row"), count(A.shape[1], "column"), count(A.nnz, "nonzero")
        watcher.note("presolve leaves " + ", ".join(sizes))
        return presolved

    def _prepare(self, lp: LP, settings: Settings, budget: Budget) -> Schedule:
        # Until it is whole again, an interrupted schedule must not be found by the next solve.
        schedule, self._schedule = self._schedule, None
        if schedule is not None and _same_matrix(schedule.lp, lp):
            schedule.lp = lp
        else:
            del schedule  # its memory is needed
            schedule = Schedule(lp, settings, self.device, budget)
        self._schedule = schedule
        return schedule


def starting_point(lp: LP, start: Start) -> Point:
    """With the z that fits best."""
    x, y = _on_bounds(lp, start)
    return Point(x, y, reduced_costs_at(lp, x, y))


def _on_bounds(lp: LP, start: Start) -> tuple[Vector, Vector]:
    """x = Π(0) and y = 0, or the warm start on its bounds and signs."""
    x, y, _ = start or Point.zeros(*lp.A.shape)
    return np.clip(x, lp.l, lp.u), clip_to_signs(y, lp.L, lp.U)


def _already_optimal(start: Point, yardstick: Yardstick, tol: float) -> Point | None:
    lp = yardstick.lp
    first = starting_point(lp, start)
    trials = first._replace(z=clip_to_signs(start.z, lp.l, lp.u)), first
    return next((point for point in trials if yardstick.shortfall(point, tol) < 1), None)


def _same_matrix(one: LP, other: LP) -> bool:
    A, B = one.A, other.A
    parts = ((A.indptr, B.indptr), (A.indices, B.indices), (A.data, B.data))
    return A is B or (A.shape == B.shape and all(np.array_equal(*pair) for pair in parts))
