"""One problem on one device: set up, update and solve.

Three things are dear to make, so each is kept for as long as the data that it was made from: the
user's matrix in the form that the final test takes, each transform, and the transformed matrix on
the back end with all that the method has learnt there.
"""

from collections.abc import Sequence
from dataclasses import replace

from prsplit.backends.devices import Device
from prsplit.confirmation import Confirmation
from prsplit.data import MATRICES, Point, ProblemData
from prsplit.method.optimality import Optimality
from prsplit.method.portfolio import Portfolio
from prsplit.method.protocol import LoadedData
from prsplit.method.scaling import Scaling, equilibrate
from prsplit.method.termination.recovery import Recovery
from prsplit.method.termination.verdict import Verdict
from prsplit.repricing import with_small_prices
from prsplit.runtime.clock import Stop, status_of
from prsplit.search import Task, search
from prsplit.starts import already_optimal, starting_point
from prsplit.status import Status
from prsplit.transforms.noise import without_noise
from prsplit.transforms.presolve import presolve
from prsplit.transforms.transform import Chain, Maker, Transform


class Workspace:
    users: LoadedData  # the data, where the final test runs

    def __init__(self, device: Device) -> None:
        self.device = device
        self._data: ProblemData | None = None
        self._transforms: dict[Maker, Transform] = {}
        self._loaded: tuple[ProblemData, Portfolio] | None = None

    def setup(self, data: ProblemData) -> None:
        """The rest of the set-up waits for a solve, whose start may be optimal already."""
        self._data, self.users = data, self._for_testing(data)

    def update(self, data: ProblemData) -> None:
        """Take other data. A solve then redoes only what they have made invalid."""
        if self._data is None or not data.agrees(self._data, *MATRICES):
            self.setup(data)
        else:
            self._data, self.users = data, LoadedData.of(data, self.users.A)

    def solve(self, start: Point | None, task: Task) -> Verdict:
        """The verdict is in the spaces of `users`."""
        data = self._data
        assert data is not None

        def go_on(point: Point) -> Verdict:
            if task.crossover:
                task.crossover.forget_vertex()
            return self._search(data, point, replace(task, may_race=False))

        def afresh(other: ProblemData, tol: float) -> Verdict:
            settings = replace(task.settings, tol=tol)
            return self._search(other, None, replace(task, settings=settings, crossover=None))

        verdict = self._search(data, start and self.users.put(start), task)
        confirmation = Confirmation(data, self.users, task.settings, task.monitor, go_on, afresh)
        verdict = confirmation.of(verdict)
        return task.crossover.finish(verdict) if task.crossover else verdict

    def _search(
        self, data: ProblemData, start: Point | None, task: Task, exact: bool = False
    ) -> Verdict:
        """`data` has the user's A and cones, and the user's Q or none."""
        users = Optimality(self.users if data is self._data else LoadedData.of(data, self.users.A))
        try:
            if start and (verdict := already_optimal(start, users, task.settings.tol)):
                return verdict
            makers = (presolve,) if exact else (without_noise, presolve)
            chain = self._chain(data, makers if task.settings.presolve else (), task)
            target = users if chain.is_exact else Optimality(self._for_testing(chain.target))
            verdict = self.device.run(lambda: self._iterate(target, chain, start, task), self._drop)
        except (Stop, KeyboardInterrupt) as stop:
            return Verdict(status_of(stop), starting_point(users.data, start), iterated=False)
        is_optimal = verdict.status == Status.OPTIMAL
        if chain.is_exact or (not is_optimal and verdict.holds_for(users.data)):
            return verdict
        return self._search(data, verdict.point if is_optimal else None, task, exact=True)

    def _iterate(self, users: Optimality, chain: Chain, start: Point | None, task: Task) -> Verdict:
        loaded, portfolio = self._load(chain.inner, task)
        transform = with_small_prices(chain, users, loaded, task, Workspace)
        return search(Recovery(users, transform, loaded), portfolio, start, task)

    def _for_testing(self, data: ProblemData) -> LoadedData:
        return LoadedData.of(data, self.device.host_matrix(data.A, data.Q, data.cones))

    def _chain(self, outer: ProblemData, makers: Sequence[Maker], task: Task) -> Chain:
        links: list[Transform] = []
        task.budget.poll()
        for make in makers:
            data = links[-1].inner if links else outer
            link = self._transforms.pop(make, None)
            link = link and link.updated(data)  # which frees one that is no longer valid
            link = self._transforms[make] = link or make(data, task.budget)
            if link.note:
                task.monitor.note(link.note)
            links.append(link)
        return Chain(outer, links)

    def _load(self, data: ProblemData, task: Task) -> tuple[LoadedData, Portfolio]:
        if self._loaded and data.agrees(self._loaded[0], *MATRICES):
            portfolio = self._loaded[1]
            loaded = LoadedData.of(data, portfolio.backend)
        else:
            self._drop()  # its memory is needed
            backend = self.device.load(data.A, task.budget, data.Q, data.cones)
            loaded = LoadedData.of(data, backend)
            first = (
                equilibrate(loaded, task.budget) if task.settings.scaling else Scaling.none(loaded)
            )
            portfolio = Portfolio(backend, first)
        self._loaded = data, portfolio
        return loaded, portfolio

    def _drop(self) -> None:
        self._loaded = None
