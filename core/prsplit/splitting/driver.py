"""The one-call solver: restarted ergodic Peaceman-Rachford on min f(x) + g(Ax)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from prsplit.method.restarts import Restarts
from prsplit.method.sigma import SigmaRule
from prsplit.runtime.clock import Clock, Stop, status_of
from prsplit.settings import Settings
from prsplit.splitting.composite import Composite, Estimate
from prsplit.splitting.operands import Array, norm
from prsplit.splitting.schemes import Blocks, Step, relax
from prsplit.status import Status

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
    """What `minimize` returns for min f(x) + g(Ax).

    >>> import numpy as np
    >>> from prsplit.splitting import minimize
    >>> def box(v, step): return np.clip(v, 0, 1)
    >>> def fit(v, step): return (v + step * 6) / (1 + step)  # the prox of ½(z − 6)²
    >>> solution = minimize(box, fit, [[1, 2]])
    >>> print(solution.status, solution.x.round(3), solution.z.round(3), solution.y.round(3))
    optimal [1. 1.] [3.] [-3.]

    status            "optimal" if `residual` is at most the tolerance, and otherwise
                      "iteration_limit", "time_limit", "interrupted" or "numerical_error".
    message           The same in words.
    x                 The answer. It comes from f's prox, so it meets f's constraints exactly.
    z                 Nearly Ax. It comes from g's prox, so it meets g's constraints exactly.
    y                 The multiplier of z = Ax, which is a subgradient of g at z.
    primal_residual   The relative distance between Ax and z.
    dual_residual     The relative distance between −A'y and a subgradient of f at x.
    gap               A bound on the duality gap, relative to its terms.
    residual          The largest of those three.
    iterations        The number of steps taken.
    sigma             The last penalty parameter.
    solve_time        The seconds of the whole solve.
    """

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
    """Minimise f(x) + g(Ax) for convex f and g, and return a `Solution`.

    This is the lasso, min ‖x‖₁ + ½‖Ax − b‖²:

    >>> import numpy as np
    >>> from prsplit.splitting import minimize
    >>> A, b = np.array([[1.0, 0.0], [0.0, 2.0]]), np.array([3.0, 0.25])
    >>> def shrink(v, step): return v - np.clip(v, -step, step)  # the prox of ‖x‖₁
    >>> def fit(v, step): return (v + step * b) / (1 + step)  # the prox of ½‖z − b‖²
    >>> minimize(shrink, fit, A).x.round(3)
    array([2., 0.])

    f, g              Each is a proximal operator: a function `prox(v, step)` that returns
                      argmin f(x) + ‖x − v‖²/(2·step), or an object with such a `prox` method.
    A                 A dense or sparse matrix, a number, or an operator with `shape`, `matvec` and
                      `rmatvec`. None is the identity.
    x0, y0            The start, which is zero by default. `x0` is needed if A has no shape.
    tol               The relative residuals and gap to reach.
    iteration_limit   The most steps to take, or None for no limit.
    time_limit        Seconds, set-up included, or None for no limit.
    sigma             A number fixes the penalty parameter, which is otherwise adapted.
    rho               The relaxation factor in (0, 2]. 2 is Peaceman-Rachford, and 1 is
                      Douglas-Rachford.
    callback          A function that gets the point and its residuals at each check, under the
                      names that a `Solution` has. It stops the solve by returning True.

    A problem with no solution is not detected as such, and ends at a limit or with a numerical
    error. Bad input raises a `prsplit.Error`.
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
        except (Stop, KeyboardInterrupt) as stop:
            status = status_of(stop)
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
