"""One crossover: our point goes to HiGHS, and a basis comes back with its point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prsplit.crossover.bound_rows import BoundRows
from prsplit.crossover.process import ask_highs
from prsplit.data import Point, ProblemData, Vector, clip_to_signs
from prsplit.result import Basis

# By HiGHS's codes. The last is nonbasic on a side that it does not name.
_STATUSES = np.array(["lower", "basic", "upper", "zero", "lower"])


class Vertex(NamedTuple):
    point: Point
    basis: Basis


class Outcome(NamedTuple):
    vertex: Vertex | None
    pivots: int = 0
    failure: str = ""  # why there is no vertex


def find_vertex(
    data: ProblemData,
    start: Point,
    tolerance: float,
    most_pivots: int | None,
    poll: Callable[[], None],
) -> Outcome:
    """`tolerance` and `most_pivots` are for the simplex method that follows the crossover."""
    reduction = BoundRows(data)
    outcome = _ask(reduction.data, reduction.apply(start), tolerance, most_pivots, poll)
    if outcome.vertex is None:
        return outcome
    point, basis = reduction.undo(*outcome.vertex)
    return outcome._replace(vertex=on_basis(data, point, basis.columns, basis.rows))


def _ask(
    data: ProblemData,
    start: Point,
    tolerance: float,
    most_pivots: int | None,
    poll: Callable[[], None],
) -> Outcome:
    bounded = (-np.inf < data.L) | (np.inf > data.U)
    if not np.diff(data.A.indptr)[bounded].any():  # HiGHS's crossover needs a row that constrains
        return Outcome(_without_matrix(data))
    options: dict[str, Any] = {
        "primal_feasibility_tolerance": tolerance,
        "dual_feasibility_tolerance": tolerance,
    }
    if most_pivots is not None:
        options["simplex_iteration_limit"] = min(most_pivots, 2**31 - 1)
    request = {
        "vectors": (data.c, data.l, data.u, data.L, data.U),
        "matrix": (data.A.indptr, data.A.indices, data.A.data),
        "start": (start.x, data.A @ start.x, start.y, start.z),
        "options": options,
    }
    reply = ask_highs(request, poll)
    if "failure" in reply:
        return Outcome(None, reply["pivots"], reply["failure"])
    columns, rows = (_STATUSES[codes] for codes in reply["basis"])
    return Outcome(on_basis(data, Point(*reply["point"]), columns, rows), reply["pivots"])


def _without_matrix(data: ProblemData) -> Vertex:
    """Each column lies on the bound that its cost asks for, or else on any that it has."""
    upper = (data.u < np.inf) & ((data.c < 0) | (data.l == -np.inf))
    columns = np.select([upper, data.l > -np.inf], ["upper", "lower"], "zero")
    point = Point.zeros(*data.A.shape)._replace(z=data.c)
    return on_basis(data, point, columns, np.full(data.L.size, "basic"))


def on_basis(data: ProblemData, point: Point, columns: NDArray, rows: NDArray) -> Vertex:
    """With the bounds, signs and zeros that the basis implies, and no round-off in them."""
    columns, z = _priced(columns, point.z, data.l, data.u)
    rows, y = _priced(rows, point.y, data.L, data.U)
    places = [columns == "lower", columns == "upper", columns == "zero"]
    x = np.select(places, [data.l, data.u, 0.0], np.clip(point.x, data.l, data.u))
    return Vertex(Point(x, y, z), Basis(columns, rows))


def _priced(status: NDArray, dual: Vector, lower: Vector, upper: Vector) -> tuple[NDArray, Vector]:
    """Of two equal sides, the one that is priced counts. Only a side that counts has a price."""
    fixed = (lower == upper) & (status != "basic")
    status = np.where(fixed, np.where(dual < 0, "upper", "lower"), status)
    lower = np.where(status == "lower", lower, -np.inf)
    upper = np.where(status == "upper", upper, np.inf)
    return status, clip_to_signs(dual, lower, upper)
