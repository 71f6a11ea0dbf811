"""`prsplit.linprog`: SciPy's arguments in, SciPy's result out."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from prsplit.data import Vector
from prsplit.errors import InputError, InputTypeError
from prsplit.problem import Problem
from prsplit.result import Progress, Result, Status
from prsplit.settings import Settings
from prsplit.validation import finite_vector, real_numbers, sparse_matrix

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

CODES = {
    Status.OPTIMAL: 0,
    Status.TIME_LIMIT: 1,
    Status.ITERATION_LIMIT: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.INFEASIBLE_OR_UNBOUNDED: 4,
    Status.NUMERICAL_ERROR: 4,
    Status.STALLED: 4,
}

SIMPLEX_METHODS = ("highs-ds", "simplex", "revised simplex")
SCIPY_METHODS = ("highs", "highs-ipm", "interior-point", *SIMPLEX_METHODS)
RENAMED = {"maxiter": "iteration_limit", "disp": "verbose"}
TOLERANCES = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)


def linprog(
    c: ArrayLike,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[["OptimizeResult"], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> "OptimizeResult":
    """Minimise c'x subject to linear constraints, and return what SciPy's `linprog` would.

    >>> from prsplit import linprog
    >>> result = linprog([-3, -2], A_ub=[[1, 1]], b_ub=[4], bounds=(0, 3))
    >>> print(result.status, round(result.fun, 3), result.x.round(3))
    0 -11.0 [3. 1.]

    c             The cost of each variable.
    A_ub, b_ub    A dense or sparse matrix and a vector, which ask A_ub x <= b_ub.
    A_eq, b_eq    The same for A_eq x = b_eq.
    bounds        One pair (min, max) for all variables, or a pair for each. None is no bound.
    method        Any of SciPy's names runs prsplit's default method. prsplit's own names work too.
    callback      A function that gets `x`, `fun`, `slack`, `con` and `nit` at each check.
    options       A dict with SciPy's `maxiter`, `time_limit`, `disp` and tolerances, or with the
                  settings of `prsplit.solve`, such as `crossover` for a vertex. Others are ignored
                  with a warning. There is no time limit by default.
    x0            A point to start from, which need not be feasible.
    integrality   It must be all zero, as prsplit has no integer variables.

    The result is an `OptimizeResult`, with `x`, `fun`, `slack`, `con`, `success`, `message`,
    `nit`, and the residuals and marginals in `ineqlin`, `eqlin`, `lower` and `upper`. Its `status`
    is 0 if optimal, 1 at a limit, 2 if infeasible, 3 if unbounded, and otherwise 4. `nit` and
    `maxiter` count first-order iterations, which are far more numerous than simplex pivots.
    """
    if integrality is not None and np.any(integrality):
        raise InputError("prsplit has no integer variables; omit integrality for the relaxation")
    if c is None:
        raise InputTypeError("c must be an array of real numbers, not None")
    costs = _flat("c", c)
    n = costs.size
    if n == 0:
        raise InputError("c is empty")
    top, at_most = _rows("ub", A_ub, b_ub, n)
    bottom, equal_to = _rows("eq", A_eq, b_eq, n)
    split = at_most.size
    problem = Problem(
        costs,
        sp.vstack([top, bottom], format="csr"),
        np.concatenate([np.full(split, -np.inf), equal_to]),
        np.concatenate([at_most, equal_to]),
        *_bounds(bounds, n),
    )

    settings = _settings(method, options or {})
    if x0 is not None:
        settings["warm_start"] = (_flat("x0", x0, n, "c has {} entries"), None)
    if callback is not None:

        def relay(progress: Progress) -> None:  # SciPy ignores what a callback returns
            x = progress.point()[0]
            state = {"nit": progress.iteration, "phase": 2, "status": 0, "success": False}
            callback(_bunch(**_point(problem, split, x), **state, message=""))

        settings["callback"] = relay
    from prsplit.solver import solve  # late, as it imports Numba

    result = solve(problem, **settings)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt  # SciPy has no status for it
    answer = _answer(problem, split, result)
    if str(method).lower() in SIMPLEX_METHODS:
        answer.crossover_nit = 0  # as SciPy promises for these
    return answer


def _flat(name: str, value: ArrayLike, size: int | None = None, reason: str = "") -> Vector:
    vector = np.atleast_1d(real_numbers(name, value).squeeze())
    if vector.ndim != 1:
        raise InputError(f"{name} must have one dimension, but has shape {vector.shape}")
    if size is not None and vector.size != size:
        raise InputError(f"{name} has {vector.size} entries, but {reason.format(size)}")
    return finite_vector(name, vector, vector.size, "entry", None)


def _rows(kind: str, A: Any, b: ArrayLike | None, n: int) -> tuple[sp.csr_array, Vector]:
    matrix = sparse_matrix(f"A_{kind}", A, columns_if_empty=n)
    if matrix.shape[1] != n:
        raise InputError(f"A_{kind} has {matrix.shape[1]} columns, but c has {n} entries")
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = np.isfinite(entries.data).argmin()
        raise InputError(f"A_{kind}[{entries.row[k]}, {entries.col[k]}] must be finite")
    sides = _flat(f"b_{kind}", [] if b is None else b, matrix.shape[0], f"A_{kind} has {{}} rows")
    return matrix, sides


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # a scipy.optimize.Bounds
        bounds = np.column_stack([bounds.lb, bounds.ub])
    pairs = np.atleast_2d(real_numbers("bounds", [] if bounds is None else bounds))
    if pairs.size == 0:
        pairs = np.array([[0.0, np.inf]])
    if pairs.shape in ((1, 2), (2, 1)):
        pairs = np.tile(pairs.ravel(), (n, 1))
    if pairs.shape != (n, 2):
        raise InputError(f"bounds must be one (min, max) pair or {n}, but has shape {pairs.shape}")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T  # None became NaN
    return lower, upper


def _settings(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    settings: dict[str, Any] = {"time_limit": None}  # SciPy sets no limit
    if str(method).lower() not in SCIPY_METHODS:
        settings["method"] = method
    known = {field.name for field in fields(Settings)} - {"callback"}
    tolerances, ignored = [], []
    for name, value in options.items():
        if name in TOLERANCES:
            if value is not None:
                tolerances.append(Settings.of({"tol": value}).tol)
        elif RENAMED.get(name, name) in known:
            settings[RENAMED.get(name, name)] = value
        else:
            ignored.append(name)
    if ignored:
        warnings.warn(f"prsplit ignores the options {ignored}", OptimizeWarning, stacklevel=3)
    return settings | {"tol": min(tolerances, default=None)}


def _point(problem: Problem, split: int, x: Vector) -> dict[str, Any]:
    slack, con = np.split(problem.row_upper - problem.A @ x, [split])
    return {"x": x, "fun": float(problem.c @ x), "slack": slack, "con": con}


def _answer(problem: Problem, split: int, result: Result) -> "OptimizeResult":
    code, x, y, z = CODES[result.status], result.x, result.y, result.z
    point = _point(problem, split, x)
    sides: dict[str, tuple[Any, Any]] = {
        "ineqlin": (point["slack"], y[:split]),
        "eqlin": (point["con"], y[split:]),
        "lower": (x - problem.lower, np.maximum(z, 0.0)),
        "upper": (problem.upper - x, np.minimum(z, 0.0)),
    }
    if code > 1:
        point, sides = dict.fromkeys(point), dict.fromkeys(sides, (None, None))
    return _bunch(
        **point,
        **{name: _bunch(residual=r, marginals=m) for name, (r, m) in sides.items()},
        status=code,
        success=code == 0,
        message=result.message,
        nit=result.iterations,
        crossover_nit=result.crossover_iterations,
        **({"mip_node_count": 0, "mip_dual_bound": 0.0, "mip_gap": 0.0} if code <= 1 else {}),
    )


def _bunch(**entries: Any) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult  # slow to import, and only linprog needs it

    return OptimizeResult(entries)
