"""The one-call solver: restarted ergodic Peaceman-Rachford on min f(x) + g(Ax)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from prsplit.method.restarts import Restarts
from prsplit.method.sigma import SigmaRule
from prsplit.result import Status
from prsplit.runtime.clock import Clock, Stop
from prsplit.settings import Settings
from prsplit.splitting.composite import Composite, Estimate
from prsplit.splitting.operands import Array, norm
from prsplit.splitting.schemes import Blocks, Step, relax

# A check costs about three steps.
CHECK_EVERY = 20
# A prox can pin x or y for a whole epoch, as a threshold or a slack constraint does. That side
# counts as having made this share of the other's move, so that σ still adapts.
LEAST_MOVE = 0.01

_MESSAGES = {
    Status.OPTIMAL: "the residual is within the tolerance",
    Status.ITERATION_LIMIT: "the iteration limit was reached",
    Status.TIME_LIMIT: "the time limit was reached",
    Status.INTERRUPTED: "the solve was interrupted",
    Status.NUMERICAL_ERROR: "a NaN or an infinity appeared: check f, g and the size of the data",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Estimate):
    """The end of `minimize`. docs/splitting.md says what each field means."""

    status: Status
    message: str
    solve_time: float


def minimize(
    f: Any,
    g: Any,
    A: Any = None,
    *,
    x0: Any = None,
    y0: Any = None,
    tol: float = 1e-6,
    iteration_limit: int | None = 100_000,
    time_limit: float | None = None,
    sigma: float | None = None,
    rho: float = 2.0,
    callback: Callable[[Estimate], object] | None = None,
) -> Solution:
    """Minimise f(x) + g(Ax), for convex f and g given by their proximal operators.

    Each is a function `prox(v, step)`, or an object with such a `prox` method. A is a dense or
    sparse matrix or a linear operator; None is the identity. The status is `optimal` when
    `Solution.residual` is at most `tol`. A problem with no solution is not detected as such.
    """
    limits = {"tol": tol, "iteration_limit": iteration_limit, "time_limit": time_limit}
    settings = Settings.of({**limits, "sigma": sigma, "rho": rho, "callback": callback})
    clock = Clock(settings.time_limit)
    with np.errstate(over="ignore", invalid="ignore"):  # the status reports these
        problem = Composite(f, g, A, x0, y0)
        last = problem.unmeasured_start()
        try:
            problem.estimate_lambda(clock)
            for estimate in _checks(problem, settings, clock):
                if not math.isfinite(estimate.residual):
                    raise Stop(Status.NUMERICAL_ERROR)
                last = estimate
                asked_to_stop = callback is not None and callback(last)
                if last.residual <= settings.tol:
                    raise Stop(Status.OPTIMAL)
                if asked_to_stop:
                    raise Stop(Status.INTERRUPTED)
                if last.iterations == settings.iteration_limit:
                    raise Stop(Status.ITERATION_LIMIT)
                clock.poll()
        except Stop as stop:
            status = stop.status
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
    message = _MESSAGES[status]
    return Solution(**vars(last), status=status, message=message, solve_time=clock.elapsed())


def _checks(problem: Composite, settings: Settings, clock: Clock) -> Iterator[Estimate]:
    """Step, check, restart, for ever. A limit that is reached brings the next check forward."""
    # 1/√λ makes the steps in x and in y equally long.
    sigma = settings.sigma or 1 / math.sqrt(problem.lam)
    restarts, sigma_rule = Restarts(), SigmaRule(sigma)
    x, y, iterations = problem.x0, problem.y0, 0
    yield problem.estimate(x, y, sigma, iterations)
    while True:
        for step in _epoch(problem, x, y, sigma, settings.rho or 2.0):
            iterations += 1
            if step.k == 0:
                restarts.begin(problem.distance(step.w, step.w_bar, sigma))
            at_limit = iterations == settings.iteration_limit or clock.elapsed() >= clock.limit
            if iterations % CHECK_EVERY and not at_limit:
                continue
            x_mean, y_mean = step.w_bar_avg
            e = problem.estimate(x_mean, y_mean, sigma, iterations)
            yield e
            if problem.raises_lambda(step.w_bar[0] - step.w[0]):
                break  # the epoch may have diverged, so it starts over
            R = problem.distance(step.w_bar_avg, (e.x, e.y), sigma)
            if restarts.due(R, step.k + 1, iterations):
                if settings.sigma is None:
                    dy, dx = norm(e.y - y), math.sqrt(problem.lam) * norm(e.x - x)
                    moves = max(dy, LEAST_MOVE * dx * sigma), max(dx, LEAST_MOVE * dy / sigma)
                    sigma = sigma_rule.next(sigma, *moves)
                x, y = e.x, e.y
                break


def _epoch(
    problem: Composite, x: Array, y: Array, sigma: float, rho: float
) -> Iterator[Step[Blocks]]:
    # With T₂ = 0 no step reads z, so it is left out of the iterate.
    return relax(lambda x, y: problem.sweep(x, y, sigma)[:2], (x, y), rho)
