"""What a solve reports, while it runs and when it ends."""

import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from prsplit.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Status(StrEnum):
    """How a solve ended. Each member equals its lower-case name as a string."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"


@dataclass(frozen=True)
class Check:
    """A row of the history: the state at one check, estimated on the problem iterated on."""

    iteration: int
    time: float
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    sigma: float
    restarts: int  # so far, so that a thinned history still shows where they were


@dataclass(frozen=True)
class Progress(Check):
    """What the callback gets: a check, and during the call `point()` for the user's (x, y)."""

    point: Callable[[], tuple[NDArray[np.float64], NDArray[np.float64]]] = field(repr=False)


BASIS_STATUSES = ("basic", "lower", "upper", "zero")


@dataclass(frozen=True, eq=False)
class Basis:
    """For each column and row, "basic" or where it is held: "lower", "upper", or "zero" if free."""

    columns: NDArray[np.str_]
    rows: NDArray[np.str_]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The end of a solve. docs/results.md says what each field means under each status."""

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
    solve_time: float  # the whole solve, set-up and crossover included
    device: str
    row_names: tuple[str, ...] | None
    column_names: tuple[str, ...] | None
    # Older pickles lack these, and so get the defaults.
    basis: Basis | None = None
    crossover_time: float = 0.0
    crossover_iterations: int = 0  # pivots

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
        """Draw the residuals against iterations: into the file `path`, or else with pyplot."""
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
