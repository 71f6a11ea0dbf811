"""One LP from start to verdict: presolve, load, iterate, undo, verify, cross over."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from prsplit.backends.devices import Device
from prsplit.cones import Cones
from prsplit.confirmation import Confirmation
from prsplit.convexity import MET_CONCAVITY, SLIGHT
from prsplit.crossover.attempts import Crossover
from prsplit.crossover.handover import Handover
from prsplit.errors import DeviceError, InputError
from prsplit.method.loop import iterate
from prsplit.method.methods import Method
from prsplit.method.protocol import LoadedLP
from prsplit.method.race import Race
from prsplit.method.scaling import Scaling, equilibrate
from prsplit.method.schedule import Schedule
from prsplit.method.step import Step
from prsplit.method.termination import Errors, Optimality
from prsplit.method.verdict import Termination, Verdict, holds_for
from prsplit.model import LP, Point, Reduction, Unchanged
from prsplit.noise import without_noise
from prsplit.presolve import presolve
from prsplit.presolve.postsolve import Presolved
from prsplit.report.monitor import Monitor
from prsplit.report.strings import count
from prsplit.repricing import Repriced
from prsplit.result import Result, Status
from prsplit.runtime.clock import Budget, Stop, status_of
from prsplit.settings import Settings
from prsplit.starts import already_optimal, on_bounds, starting_point, unfinished
from prsplit.validation import is_same_matrix


class Structure(NamedTuple):
    """What a back end is built from."""

    A: sp.csr_array
    Q: sp.csr_array | None
    cones: Cones | None

    @classmethod
    def of(cls, lp: LP) -> "Structure":
        return cls(lp.A, lp.Q, lp.cones)

    def fits(self, lp: LP) -> bool:
        matrices = (self.A, self.Q), (lp.A, lp.Q)
        return self.cones == lp.cones and all(map(is_same_matrix, *matrices))


class Pipeline:
    """Keeps what it built for one LP, and uses it again if the next reduces to its `Structure`."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._kept: tuple[Structure, Schedule] | None = None
        self._cold_iterations = 0  # of the last cold start that ended

    def run(
        self,
        lp: LP,
        users: LoadedLP,
        start: Point | None,
        settings: Settings,
        monitor: Monitor,
        crossover: Crossover | None = None,
    ) -> Verdict:
        """`users` is `lp` on the device's host matrix, in whose spaces the verdict is."""

        def go_on(point: Point) -> Verdict:
            self._may_race = False  # a cold start would only find the last point again
            if crossover:
                crossover.forget_vertex()
            return self._search(lp, users, point, settings, monitor, crossover)

        def search(other: LP, settings: Settings) -> Verdict:
            return self._search(other, LoadedLP.of(other, users.A), None, settings, monitor)

        self._may_race = True
        verdict = self._search(lp, users, start and users.put(start), settings, monitor, crossover)
        verdict = Confirmation(lp, users, settings, monitor, go_on, search).of(verdict)
        return crossover.finish(verdict) if crossover else verdict

    def _search(
        self,
        lp: LP,
        users: LoadedLP,
        start: Point | None,
        settings: Settings,
        monitor: Monitor,
        crossover: Crossover | None = None,
    ) -> Verdict:
        if settings.presolve and (clean := without_noise(lp, users.A)):
            entries = f"{lp.A.nnz - clean.A.nnz:,} of {count(lp.A.nnz, 'nonzero')}"
            monitor.note(f"first solving without {entries}, as they look like round-off")
            loaded = LoadedLP.of(clean, self.device.host_matrix(clean.A, clean.Q, clean.cones))
            verdict = self._attempt(clean, loaded, start, settings, monitor, crossover)
            if verdict.status != Status.OPTIMAL and holds_for(users, verdict):
                return verdict
            start = verdict.point if verdict.status == Status.OPTIMAL else None
        return self._attempt(lp, users, start, settings, monitor, crossover)

    def _attempt(
        self,
        lp: LP,
        users: LoadedLP,
        start: Point | None,
        settings: Settings,
        monitor: Monitor,
        crossover: Crossover | None,
    ) -> Verdict:
        optimality = Optimality(users)
        try:
            if start and (verdict := already_optimal(start, optimality, settings.tol)):
                return verdict
            monitor.budget.poll()
            presolved = _presolve(lp, settings, monitor)
            while True:
                try:
                    with self.device.active():
                        return self._iterate(
                            optimality, presolved, start, settings, monitor, crossover
                        )
                except DeviceError as error:
                    self._kept = None
                    self.device.fall_back(error)
        except (Stop, KeyboardInterrupt) as stop:
            return Verdict(status_of(stop), starting_point(users, start), iterated=False)

    def _iterate(
        self,
        optimality: Optimality,
        presolved: Reduction,
        start: Point | None,
        settings: Settings,
        monitor: Monitor,
        crossover: Crossover | None,
    ) -> Verdict:
        users, budget = optimality.lp, monitor.budget
        lp, schedule = self._load(presolved.lp, settings, budget)
        if isinstance(presolved, Presolved):
            presolved = Repriced(presolved, optimality, lp, settings.tol, monitor, Pipeline)
        terms = optimality, presolved, lp, settings.tol, budget
        termination = Handover(crossover, *terms) if crossover else Termination(*terms)

        taken = resumed.iterations if (resumed := unfinished(settings.warm_start)) else 0

        def begin(schedule: Schedule, start: Point | None) -> Schedule:
            x, y = on_bounds(users, start)
            x, y = presolved.apply(users.A.columns.get(x), users.A.rows.get(y))
            first = lp.A.columns.put(x), lp.A.rows.put(y)
            del x, y  # memory is at its peak here
            schedule.start(lp, first, settings, budget, monitor.note, taken if start else 0)
            return schedule

        def begin_cold() -> Schedule:
            monitor.note("the warm start is slow; a cold start runs beside it")
            return begin(schedule.fresh(), None)

        def report(step: Step, errors: Errors) -> bool:
            if users.unproved and step.has_met_concavity(SLIGHT):
                raise InputError(MET_CONCAVITY)
            stop = monitor.check(step, errors, users, termination)
            if stop and crossover:
                budget.interrupt()  # or this check's verdict could still start a crossover
            return stop

        # A solve that goes on from where one stopped is a cold solve already.
        earlier = self._earlier_iterations(settings) if start and not taken else math.inf
        verdict, race = None, Race(schedule, begin_cold, earlier)
        try:
            if start is None:
                schedule.forget()
            begin(schedule, start)
            monitor.end_setup()
            verdict = iterate(race, termination, budget, report)
            if start is None or race.running is race.cold:
                self._cold_iterations = race.running.iterations
                self._kept = Structure.of(presolved.lp), race.running
            return verdict
        except (Stop, KeyboardInterrupt) as stop:
            if (step := race.nearest()) is None:
                raise
            point = termination.users_point(step)
            if users.A.largest(*map(np.abs, point)) == math.inf:
                raise
            return Verdict(status_of(stop), point, growth=termination.users_growth(step, point))
        finally:
            if verdict is None:  # only at a verdict are the steps sure to be whole
                schedule.forget()

    def _earlier_iterations(self, settings: Settings) -> float:
        """What a cold solve may take. The method as it is written gets no rival."""
        if not Method.of(settings).accelerated or not self._may_race:
            return math.inf
        result = settings.warm_start
        return self._cold_iterations or (result.iterations if isinstance(result, Result) else 0)

    def _load(self, lp: LP, settings: Settings, budget: Budget) -> tuple[LoadedLP, Schedule]:
        if self._kept is not None and self._kept[0].fits(lp):
            return LoadedLP.of(lp, self._kept[1].backend), self._kept[1]
        self._kept = None  # its memory is needed
        backend = self.device.load(lp.A, budget, lp.Q, lp.cones)
        loaded = LoadedLP.of(lp, backend)
        first = equilibrate(loaded, budget) if settings.scaling else Scaling.none(loaded)
        self._kept = Structure.of(lp), Schedule(backend, first)
        return loaded, self._kept[1]


def _presolve(lp: LP, settings: Settings, monitor: Monitor) -> Reduction:
    if not settings.presolve:
        return Unchanged(lp)
    presolved = presolve(lp, monitor.budget)
    A = presolved.lp.A
    sizes = count(A.shape[0], "row"), count(A.shape[1], "column"), count(A.nnz, "nonzero")
    monitor.note("presolve leaves " + ", ".join(sizes))
    return presolved
