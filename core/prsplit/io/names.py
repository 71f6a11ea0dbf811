"""The names and the sides in a model file that is being written."""

from collections.abc import Callable, Sequence

from prsplit.errors import InputError
from prsplit.problem import Problem

_LONGEST = 1 << 16  # two of these fit a line of MPS, at up to four bytes a character


def names_to_write(problem: Problem) -> tuple[list[str], list[str], str]:
    """Those of the rows, of the columns, and of the objective."""
    m, n = problem.A.shape
    rows = list(problem.row_names or (f"R{i}" for i in range(m)))
    columns = list(problem.column_names or (f"C{j}" for j in range(n)))
    taken = set(rows)
    return rows, columns, next(name for k in range(m + 1) if (name := f"OBJ{k or ''}") not in taken)


def finite_text(value: float) -> str:
    """With 1e30 for infinity, which every program takes where some refuse `inf`."""
    return repr(value).replace("inf", "1e30")


def require_writable(
    form: str, kind: str, names: Sequence[str], fault_in_form: Callable[[str], str | None]
) -> None:
    seen = set()
    for name in names:
        fault: str | None
        if name in seen:
            fault = "is used twice"
        elif not 0 < len(name) <= _LONGEST:
            fault = f"has {len(name):,} characters"
        elif not name.isprintable():
            fault = "has a character that cannot be printed"
        else:
            fault = fault_in_form(name)
        if fault:
            raise InputError(
                f"{form} cannot hold the {kind} name {name[:60]!r}: it {fault}; "
                "rename it, or give the Problem no names"
            )
        seen.add(name)
