"""What the plugin needs of a PuLP problem, whatever PuLP's version."""

from collections.abc import Sequence
from typing import Any, Protocol

from numpy.typing import NDArray


class Model(Protocol):
    lp: Any
    has_sos: bool

    column_names: Sequence[str]
    lower: Sequence[float]
    upper: Sequence[float]
    integers: Sequence[str]  # names

    row_names: Sequence[str]
    senses: Sequence[int]  # PuLP's LpConstraintLE, LpConstraintEQ and LpConstraintGE
    sides: Sequence[float]
    offset: float

    # The terms of each constraint in turn, then those of the objective.
    counts: Sequence[int]
    columns: NDArray
    coefficients: NDArray

    def point(self) -> tuple[list[float | None], list[float | None]]:
        """The variables' values and the constraints' prices."""

    def assign(self, values: list, costs: list, prices: list, slacks: list) -> None:
        """Set each `varValue`, `dj`, `pi` and `slack`."""

    def clear(self) -> None:
        """Take away those of an earlier solve."""

    def report(self, solver: Any, status: str) -> Any:
        """What `actualSolve` returns."""
