"""`solve` across ranks: see that they agree on the task, then run the one pipeline on each."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from prsplit.distributed.device import DistributedDevice
from prsplit.distributed.ranks import MpiRanks, SharedBudget, together
from prsplit.errors import InputError
from prsplit.model import Point, Vector
from prsplit.pipeline import Pipeline, Start
from prsplit.problem import Problem
from prsplit.report import messages
from prsplit.report.log import open_log
from prsplit.report.strings import count
from prsplit.result import Progress, Result
from prsplit.runtime.jit import load_kernels
from prsplit.settings import Settings
from prsplit.solver import as_lp, crossed_verdict, make_result, sign_of, users_start
from prsplit.watcher import Watcher

Callback = Callable[[Progress], object]

# These need the whole matrix in one place.
_OFF: dict[str, Any] = {"presolve": False, "working_set": False, "factorization": False}
_MAY_DIFFER = {*_OFF, "time_limit", "device", "threads", "warm_start", "verbose", "log", "callback"}


def solve(rows: Problem, comm: Any = None, **settings: Any) -> Result:
    """Solve the LP whose rows are those of all ranks of `comm`, by default MPI.COMM_WORLD.

    Every rank calls this with its own rows, and the whole `c`, `lower` and `upper`. It gets the
    whole `x` and `z`, and its own rows' `y`. docs/mpi.md has the details.
    """
    with together(comm) as ranks:
        return solve_on(ranks, rows, settings)


def solve_on(ranks: MpiRanks, rows: Problem, given: Mapping[str, Any]) -> Result:
    if not isinstance(rows, Problem):
        raise InputError(
            f"expected a prsplit.Problem with this rank's rows, not {type(rows).__name__}"
        )
    settings = Settings.of(given)
    start = users_start(settings.warm_start, rows)
    if ranks.total(start is not None) and start is None:
        start = Point.zeros(*rows.A.shape)
    _require_agreement(ranks, rows, settings, start)
    if start is not None:  # a rank that was given no z takes the others'
        start = start._replace(
            z=ranks.max(np.maximum(start.z, 0)) - ranks.max(-np.minimum(start.z, 0))
        )
    if ranks.rank:
        settings = replace(settings, verbose=False, log=None)
    load_kernels()
    ranks.link.meet("start the clock")
    with np.errstate(all="ignore"):  # overflow ends in a status, not in warnings
        return _solve(ranks, rows, settings, start)


def _solve(ranks: MpiRanks, rows: Problem, settings: Settings, start: Start) -> Result:
    budget = SharedBudget(ranks.link, settings.time_limit, settings.iteration_limit)
    lp, (m, n) = replace(as_lp(rows), ranks=ranks), rows.A.shape
    first_row, all_rows, nonzeros = ranks.before(m), ranks.total(m), ranks.total(rows.A.nnz)
    device = DistributedDevice(settings, int(nonzeros), ranks)
    pipeline = Pipeline(device)
    with open_log(settings) as log:
        sizes = SimpleNamespace(shape=(int(all_rows), n), nnz=int(nonzeros))
        log.start(cast(Problem, SimpleNamespace(A=sizes, maximize=rows.maximize)))
        log.note(f"{count(ranks.size, 'MPI rank')}; no presolve, working set or factorization")
        log.note(f"device {device.name}: {device.reason}")
        watcher = Watcher(sign_of(rows), budget, log, _in_step(settings.callback, ranks))
        conflict = messages.crossed_bounds(rows, lp, first_row)
        if crossed := [*filter(None, ranks.everyones(conflict))]:
            verdict, message = crossed_verdict(lp), crossed[0]
        else:
            verdict = pipeline.run(lp, start, replace(settings, **_OFF), budget, watcher)
            message = messages.describe(verdict, rows, lp, first_row, ranks.everyones)
        result = make_result(rows, lp, verdict, message, budget, watcher, pipeline)
        log.finish(result)
    return result


def _require_agreement(ranks: MpiRanks, rows: Problem, settings: Settings, start: Start) -> None:
    facts = {"the number of columns": rows.A.shape[1]}
    facts |= {name: getattr(rows, name) for name in ("maximize", "offset")}
    facts |= {f.name: getattr(settings, f.name) for f in fields(settings)}
    facts = {name: value for name, value in facts.items() if name not in _MAY_DIFFER}
    vectors = {name: getattr(rows, name) for name in ("c", "lower", "upper")}
    vectors["warm_start's x"] = np.empty(0) if start is None else start[0]
    digests = {name: hashlib.sha256(v + 0.0).digest() for name, v in vectors.items()}  # −0 is 0
    first, *others = ranks.everyones(facts | digests)
    for rank, theirs in enumerate(others, 1):
        for name, value in first.items():
            if theirs[name] != value:
                how = f"{value!r} on rank 0 and {theirs[name]!r} on rank {rank}"
                how = f"differs between ranks 0 and {rank}" if name in digests else f"is {how}"
                raise InputError(f"{name} must be the same on all ranks, but {how}")


def _in_step(callback: Callback | None, ranks: MpiRanks) -> Callback | None:
    """One callback for all ranks, where any may have none, ask for the point, or stop the solve."""
    if not ranks.total(callback is not None):
        return None

    def common(progress: Progress) -> bool:
        points: list[tuple[Vector, Vector]] = []

        def point() -> tuple[Vector, Vector]:
            if not points:
                ranks.sum(np.array([1.0, 0.0]))  # calls in the ranks that are waiting below
                points.append(progress.point())
            return points[0]

        try:
            stop = callback is not None and bool(callback(replace(progress, point=point)))
        except KeyboardInterrupt:
            stop = True
        while True:
            wanted, stopped = ranks.sum(np.array([0.0, stop]))
            if not wanted:
                return bool(stopped)
            progress.point()

    return common
