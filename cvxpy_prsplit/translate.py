"""From CVXPY's data and options to prsplit's problem and settings."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import cvxpy.settings as s
import numpy as np

import prsplit

NAME_LENGTH = 60  # a constraint's text can hold whole matrices


def to_problem(data: dict, named: bool) -> prsplit.Problem:
    """min ½x'Px + c'x + offset  s.t.  Ax = b in the first rows, Ax <= b in the rest, and bounds."""
    b, lower, upper = data[s.B], data[s.LOWER_BOUNDS], data[s.UPPER_BOUNDS]
    program = data[s.PARAM_PROB]
    return prsplit.Problem(
        c=data[s.C],
        A=data[s.A],
        row_lower=np.where(np.arange(b.size) < data[s.DIMS].zero, b, -np.inf),
        row_upper=b,
        lower=-np.inf if lower is None else lower,
        upper=np.inf if upper is None else upper,
        offset=data[s.OFFSET],
        row_names=_row_names(program) if named else None,
        column_names=_column_names(program) if named else None,
        Q=data.get(s.P),
    )


def to_settings(options: dict, warm_start: bool, verbose: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {"verbose": bool(verbose)}
    if not warm_start:
        settings["warm_start"] = (None, None)
    settings |= options
    settings.pop("use_quad_obj", None)  # CVXPY's own
    # CVXPY keeps some keywords for itself, `method` above all.
    nested = settings.pop("prsplit_options", None) or {}
    if not isinstance(nested, dict):
        raise ValueError(f"prsplit_options must be a dict of settings, not {nested!r}")
    return settings | nested


def _row_names(program: Any) -> Iterator[str]:
    # CVXPY's reductions keep a constraint's id but drop its label.
    for constraint in program.constraints:
        text = " ".join(str(constraint).split())
        if len(text) > NAME_LENGTH:
            text = f"{text[: NAME_LENGTH // 2]} ... {text[-NAME_LENGTH // 2 :]}"
        for index in _indices(constraint.shape):
            yield f"#{constraint.id}{index}: {text}"


def _column_names(program: Any) -> Iterator[str]:
    for variable in sorted(program.variables, key=lambda v: program.var_id_to_col[v.id]):
        name = variable.name()
        yield from (name + index for index in _indices(variable.shape))


def _indices(shape: tuple[int, ...]) -> Iterator[str]:
    """'[0,0]', '[1,0]', ...: CVXPY flattens by columns."""
    for index in product(*(map(str, range(size)) for size in reversed(shape))):
        yield f"[{','.join(reversed(index))}]" if index else ""
