"""The live display: a bar for each residual, full when it reaches the tolerance."""

import math
from typing import TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from prsplit.result import Check
from prsplit.settings import Settings

LONGEST_BAR = 40
BESIDE_THE_BAR = len("primal 1.0e-03  5.0 digits to go ")


class LiveDisplay:
    """Drawn by the solving thread at checks, so that no other thread competes with the kernels."""

    def __init__(self, stream: TextIO, settings: Settings) -> None:
        self._tol = settings.tol
        self._console = Console(file=stream, markup=False, emoji=False, highlight=False)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)

    def show(self, check: Check) -> None:
        if not self._live.is_started:
            self._live.start()
            self._console.show_cursor(True)  # else a killed solve would leave it hidden
        self._live.update(self._frame(check), refresh=True)

    def print(self, line: str) -> None:
        self._console.print(Text(line), soft_wrap=True)

    def close(self) -> None:
        self._live.stop()

    def _frame(self, check: Check) -> Group:
        width = max(0, min(LONGEST_BAR, self._console.width - BESIDE_THE_BAR))
        full, empty = "#." if self._console.options.ascii_only else "━─"
        residuals = {"primal": check.primal_residual, "dual": check.dual_residual, "gap": check.gap}
        lines = [Text()]
        for name, value in residuals.items():
            met = value <= self._tol
            left = 0.0 if met else math.log10(value) - math.log10(self._tol)
            done = int(width * share_done(value, self._tol))
            lines.append(
                Text.assemble(
                    f"{name:<6} {value:7.1e} ",
                    (full * done, "green" if met else "cyan"),
                    (empty * (width - done), "dim"),
                    " met" if met else f" {max(left, 0.1):.1f} digits to go",
                )
            )
        state = f"iteration {check.iteration:,}, {check.time:.1f} s, tolerance {self._tol:g}"
        lines.append(Text(state, "dim"))
        for line in lines:
            line.truncate(self._console.width, overflow="crop")
        return Group(*lines)


def share_done(residual: float, tol: float) -> float:
    """How far a residual has come from 1 to the tolerance, on a logarithmic scale."""
    if residual <= tol:
        return 1.0
    return math.log(residual) / math.log(tol) if residual < 1 else 0.0
