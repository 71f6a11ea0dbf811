"""What a solve reports, while it runs and when it ends."""

import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from prsplit.errors import InputError
from prsplit.status import Status as Status  # stored pickles look for it here

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Check:
    """A row of `Result.history`: the state of the solve at one of its checks of progress.

    iteration         The iterations so far.
    time              The seconds so far.
    objective         The objective at the current point.
    dual_objective    The dual objective at the current prices.
    primal_residual   The relative violation of the rows.
    dual_residual     The relative error of the reduced costs.
    gap               The relative difference of the two objectives.
    sigma             The method's penalty parameter.
    restarts          The number of restarts so far.

    The objectives and residuals are estimates, as they are measured after presolve.
    """

    iteration: int
    time: float
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    sigma: float
    restarts: int  # a count, so that a thinned history still shows where they were


@dataclass(frozen=True)
class Progress(Check):
    """What a callback gets at each check of progress. Returning True from it stops the solve.

    It has `iteration`, `time`, `objective`, `dual_objective`, `primal_residual`, `dual_residual`,
    `gap`, `sigma` and `restarts`, as a row of `Result.history` does. During the call, `point()`
    returns the current (x, y) of your problem.
    """

    point: Callable[[], tuple[NDArray[np.float64], NDArray[np.float64]]] = field(repr=False)


BASIS_STATUSES = ("basic", "lower", "upper", "zero")


@dataclass(frozen=True, eq=False)
class Basis:
    """The basis of an optimal vertex. `columns` and `rows` hold one of these words for each:

    "basic"            Its reduced cost or its price is exactly 0.
    "lower", "upper"   It lies on that bound.
    "zero"             It has no bounds and is not basic, and its value is 0.
    """

    columns: NDArray[np.str_]
    rows: NDArray[np.str_]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What a solve returns. Test its `status` first, as every result holds a point.

    >>> import prsplit
    >>> names = {"row_names": ["oven"], "column_names": ["bread", "cake"]}
    >>> problem = prsplit.Problem([3, 2], [[1, 1]], row_upper=4, upper=3, maximize=True, **names)
    >>> result = prsplit.solve(problem)
    >>> print(result.status, round(result.objective, 3), result.x.round(3))
    optimal 11.0 [3. 1.]
    >>> round(result.duals["oven"], 3)  # what one more hour of the oven would earn
    2.0

    status                 How the solve ended, as a `prsplit.Status` that equals a string.
    message                The same in words. It names the rows that conflict in an infeasible
                           problem, and at a limit it says what may have slowed the solve.
    x                      The value of each column, within its bounds. The rows hold to the
                           tolerance if the status is "optimal" or "unbounded".
    y                      The price, or dual, of each row: how the objective changes for each unit
                           that the row's active side rises, whether you minimise or maximise.
    z                      The reduced cost of each column, Qx + c − A'y, in the same sense.
    values                 x by column name, or by position if there are no names.
    duals                  y by row name, likewise.
    reduced_costs          z by column name, likewise.
    objective              The objective at x.
    dual_objective         The dual objective. Neither objective is a bound at a limit.
    primal_residual        The rows' violation, relative to their sides.
    dual_residual          The error in z = Qx + c − A'y, relative to the objective's gradient.
    gap                    The relative difference of the two objectives. An optimal point has this
                           and the two residuals within `tol`.
    dual_ray               For an infeasible problem, a weight for each row, such that their
                           weighted sum cannot be met within the bounds. It is zero if two bounds
                           cross, and None under any other status.
    primal_ray             A direction in which the objective improves and no constraint ever
                           stops x, if one was found. Otherwise it is None.
    basis                  After crossover, `basis.columns` and `basis.rows` say for each whether it
                           is "basic", "lower", "upper" or "zero". Otherwise it is None.
    iterations             The number of first-order iterations.
    crossover_iterations   The number of crossover's pivots.
    solve_time             The seconds of the whole solve, which include the next two.
    setup_time             The seconds before the first iteration.
    crossover_time         The seconds of crossover.
    device                 Where the solve ran, such as "cpu".
    history                The iteration, time, objectives and residuals at up to 4,096 of the
                           solve's checks of progress. `plot` draws them.
    row_names              The problem's names of its rows, or None.
    column_names           The problem's names of its columns, or None.
    """

    status: Status
    message: str
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    dual_ray: NDArray[np.float64] | None
    primal_ray: NDArray[np.float64] | None
    iterations: int
    history: tuple[Check, ...]
    setup_time: float
    solve_time: float
    device: str
    row_names: tuple[str, ...] | None
    column_names: tuple[str, ...] | None
    # Older pickles lack these, and so get the defaults.
    basis: Basis | None = None
    crossover_time: float = 0.0
    crossover_iterations: int = 0

    @cached_property
    def values(self) -> Mapping[Any, float]:
        """`x` by column name, or by position if the columns have no names."""
        return _by_name("column", self.column_names, self.x)

    @cached_property
    def duals(self) -> Mapping[Any, float]:
        """`y` by row name, or by position if the rows have no names."""
        return _by_name("row", self.row_names, self.y)

    @cached_property
    def reduced_costs(self) -> Mapping[Any, float]:
        """`z`, keyed like `values`."""
        return _by_name("column", self.column_names, self.z)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the residuals and the gap against iterations, and return the Matplotlib figure.

        >>> import prsplit
        >>> result = prsplit.solve(prsplit.Problem([1, 2], [[1, 1]], row_lower=4), presolve=False)
        >>> figure = result.plot("convergence.png")

        `path` names a file to write, whose suffix chooses the format, such as .png, .svg or .pdf.
        Without it the figure belongs to pyplot, so `plt.show()` or a notebook displays it.
        """
        from prsplit.report.plot import plot

        return plot(self, path)

    def __repr__(self) -> str:
        parts = [str(self.status)]
        if self.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
            parts.append(f"objective {self.objective:.10g}")
            parts.append(f"residuals up to {largest_residual(self):.1e}")
        parts.append(f"{self.iterations:,} iteration{'' if self.iterations == 1 else 's'}")
        return f"<Result: {', '.join(parts)}, {self.solve_time:.3g} s>"


def largest_residual(state: Check | Result) -> float:
    """The optimality measure; NaN if any of its three terms is."""
    return float(np.max([state.primal_residual, state.dual_residual, state.gap]))


def _by_name(kind: str, names: tuple[str, ...] | None, vector: NDArray) -> dict[Any, float]:
    keys = range(vector.size) if names is None else names
    mapping = dict(zip(keys, vector.tolist(), strict=True))
    if len(mapping) < vector.size:
        name, times = Counter(keys).most_common(1)[0]
        raise InputError(f"{times} {kind}s are named {name!r}, so look them up by position")
    return mapping
