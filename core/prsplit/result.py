"""What a solve reports, while it runs and when it ends."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray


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


@dataclass(frozen=True, eq=False, kw_only=True)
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
    solve_time: float  # the whole solve, set-up included
    device: str
    row_names: tuple[str, ...] | None
    column_names: tuple[str, ...] | None
