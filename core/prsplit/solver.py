"""The way in: from the user's `Problem` and settings to a `Result`, in the user's own sense."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prsplit.backends.devices import choose
from prsplit.errors import InputError
from prsplit.method.methods import Method
from prsplit.method.protocol import LoadedLP
from prsplit.method.termination import Optimality
from prsplit.method.verdict import Verdict
from prsplit.model import LP, Point
from prsplit.pipeline import Pipeline
from prsplit.problem import Problem, finite_vector, uncrossed
from prsplit.report import messages
from prsplit.report.log import open_log
from prsplit.report.monitor import Monitor
from prsplit.result import Result, Status
from prsplit.runtime.clock import Budget
from prsplit.runtime.jit import load_kernels
from prsplit.runtime.signals import deferred_interrupt
from prsplit.settings import Settings

# What a pipeline's back end and metric depend on, beside the method.
_BUILT_FROM = (
    *("lambda_max", "scaling", "rescaling", "working_set", "factorization"),
    *("device", "threads"),
)


def solve(problem: Problem, **settings: Any) -> Result:
    """Solve `problem`. docs/api.md lists the settings."""
    return Solver(problem, **settings).solve()


class Solver:
    """For repeated solves: keeps the matrix on its device, the metric, σ and the point."""

    def __init__(self, problem: Problem, **settings: Any) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"expected a prsplit.Problem, not {type(problem).__name__}; "
                "prsplit.read(path) makes one from a file"
            )
        users_start(Settings.of(settings).warm_start, problem)
        self._problem, self._given = problem, settings
        self._pipelines: dict[tuple, Pipeline] = {}
        self._lock = threading.Lock()

    @property
    def problem(self) -> Problem:
        """The problem as the last `update` left it."""
        return self._problem

    def update(
        self,
        *,
        c: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
        offset: float | None = None,
    ) -> None:
        """Change costs, bounds or row sides. After an error, nothing has changed."""
        given = {"c": c, "lower": lower, "upper": upper, "offset": offset}
        given |= {"row_lower": row_lower, "row_upper": row_upper}
        self._problem = self._problem._with({k: v for k, v in given.items() if v is not None})

    def solve(self, **settings: Any) -> Result:
        """Solve from the last point. Settings given here hold for this solve only."""
        checked = Settings.of(self._given | settings)
        load_kernels()
        with self._lock, np.errstate(all="ignore"):  # overflow ends in a status, not in warnings
            result = self._solve(self._problem, checked)
        # The point of a diverging run is no place to start from.
        diverged = result.dual_ray is not None or result.primal_ray is not None
        kept = replace(result, x=result.x.copy(), y=result.y.copy(), z=result.z.copy(), history=())
        self._given = self._given | {"warm_start": None if diverged else kept}
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._problem, self._given)

    def _solve(self, problem: Problem, settings: Settings) -> Result:
        budget = Budget(settings.time_limit, settings.iteration_limit)
        lp, start = as_lp(problem), users_start(settings.warm_start, problem)
        pipeline = self._pipeline(settings, problem.A.nnz)
        device = pipeline.device
        with deferred_interrupt(budget.interrupt), open_log(settings) as log:
            log.start(problem)
            log.note(chosen := f"device {device.name}: {device.reason}")
            monitor = Monitor(sign_of(problem), budget, log, settings.callback)
            users = LoadedLP.of(lp, device.host_matrix(lp.A))
            if message := messages.crossed_bounds(problem, lp):
                verdict = crossed_verdict(users)
            else:
                verdict = pipeline.run(lp, users, start, settings, monitor)
                message = messages.describe(verdict, problem, users)
            if device.reason not in chosen:  # the GPU ran out of memory
                log.note(f"device {device.name}: {device.reason}")
            result = make_result(problem, users, verdict, message, monitor, device.name)
            log.finish(result)
        return result

    def _pipeline(self, settings: Settings, nonzeros: int) -> Pipeline:
        key = (Method.of(settings), *(getattr(settings, name) for name in _BUILT_FROM))
        if key not in self._pipelines:
            self._pipelines = {key: Pipeline(choose(settings.device, settings.threads, nonzeros))}
        return self._pipelines[key]


def _rebuild(problem: Problem, settings: dict[str, Any]) -> Solver:
    return Solver(problem, **settings)


def sign_of(problem: Problem) -> float:
    return -1.0 if problem.maximize else 1.0


def as_lp(p: Problem) -> LP:
    c = -p.c if p.maximize else p.c
    sides, bounds = uncrossed(p.row_lower, p.row_upper), uncrossed(p.lower, p.upper)
    return LP(c, p.A, *sides, *bounds, sign_of(p) * p.offset)


def users_start(warm_start: Any, problem: Problem) -> Point | None:
    z = None
    if isinstance(warm_start, Result):
        warm_start, z = (warm_start.x, warm_start.y), warm_start.z
    if warm_start is None:
        return None
    if not isinstance(warm_start, tuple | list) or len(warm_start) != 2:
        raise InputError("warm_start must be a Result or a pair (x, y), where either may be None")
    (x, y), (m, n) = warm_start, problem.A.shape
    if x is None and y is None:
        return None
    x = finite_vector("warm_start's x", 0 if x is None else x, n, "column", problem.column_names)
    y = finite_vector("warm_start's y", 0 if y is None else y, m, "row", problem.row_names)
    z = finite_vector("warm_start's z", 0 if z is None else z, n, "column", problem.column_names)
    return Point(x, sign_of(problem) * y, sign_of(problem) * z)


def crossed_verdict(lp: LoadedLP) -> Verdict:
    """The two sides that cross are the whole proof, so no row takes part in the ray."""
    x = np.nan_to_num(np.clip(0.0, lp.l, lp.u), posinf=0.0, neginf=0.0)
    point = Point(x, np.zeros_like(lp.L), np.zeros_like(x))
    return Verdict(Status.INFEASIBLE, point, dual_ray=np.zeros_like(lp.L))


def make_result(
    problem: Problem, lp: LoadedLP, verdict: Verdict, message: str, monitor: Monitor, device: str
) -> Result:
    sign, point = sign_of(problem), lp.get(verdict.point)
    errors = verdict.errors or Optimality(lp).errors(verdict.point)
    monitor.end_setup()
    return Result(
        status=verdict.status,
        message=message,
        x=point.x + 0.0,  # adding zero turns −0 into 0
        y=sign * point.y + 0.0,
        z=sign * point.z + 0.0,
        objective=sign * errors.objective + 0.0,
        dual_objective=sign * errors.dual_objective + 0.0,
        primal_residual=errors.primal_residual,
        dual_residual=errors.dual_residual,
        gap=errors.gap,
        dual_ray=None if verdict.dual_ray is None else lp.A.rows.get(verdict.dual_ray),
        primal_ray=None if verdict.primal_ray is None else lp.A.columns.get(verdict.primal_ray),
        iterations=monitor.budget.iterations,
        history=monitor.history(),
        setup_time=monitor.setup_time or 0.0,
        solve_time=monitor.budget.elapsed(),
        device=device,
        row_names=problem.row_names,
        column_names=problem.column_names,
    )
