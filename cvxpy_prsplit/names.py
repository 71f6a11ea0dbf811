"""The names of a compiled program's rows and columns, for the log."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from cvxpy.constraints import PSD, NonNeg, Zero

NAME_LENGTH = 60  # a constraint's text can hold whole matrices


def row_names(constraints: list) -> Iterator[str]:
    # CVXPY's reductions keep a constraint's id but drop its label.
    for constraint in constraints:
        text = " ".join(str(constraint).split())
        if len(text) > NAME_LENGTH:
            text = f"{text[: NAME_LENGTH // 2]} ... {text[-NAME_LENGTH // 2 :]}"
        for index in _indices(_shape_of_rows(constraint)):
            yield f"#{constraint.id}{index}: {text}"


def _shape_of_rows(constraint: Any) -> tuple[int, ...]:
    if isinstance(constraint, PSD):
        return (sum(order * (order + 1) // 2 for order in constraint.cone_sizes()),)
    # A cone's own shape is that of one of its arguments.
    return constraint.shape if isinstance(constraint, Zero | NonNeg) else (constraint.size,)


def column_names(program: Any) -> list[str] | None:
    try:
        variables = sorted(program.variables, key=lambda v: program.var_id_to_col[v.id])
    except AttributeError:  # the log can do with numbers
        return None
    return [variable.name() + index for variable in variables for index in _indices(variable.shape)]


def _indices(shape: tuple[int, ...]) -> Iterator[str]:
    """'[0,0]', '[1,0]', ...: CVXPY flattens by columns."""
    for index in product(*(map(str, range(size)) for size in reversed(shape))):
        yield f"[{','.join(reversed(index))}]" if index else ""
