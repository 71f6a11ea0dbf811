"""The live display: a bar for each residual, full when it reaches the tolerance."""

import math

from rich.console import Console, Group
from rich.text import Text

from prsplit.result import Check

LONGEST_BAR = 40
BESIDE_THE_BAR = len("primal 1.0e-03  5.0 digits to go ")


def frame(check: Check, tol: float, console: Console) -> Group:
    width = max(0, min(LONGEST_BAR, console.width - BESIDE_THE_BAR))
    full, empty = "#." if console.options.ascii_only else "━─"
    residuals = {"primal": check.primal_residual, "dual": check.dual_residual, "gap": check.gap}
    lines = [Text()]
    for name, value in residuals.items():
        met = value <= tol
        left = 0.0 if met else math.log10(value) - math.log10(tol)
        done = int(width * share_done(value, tol))
        lines.append(
            Text.assemble(
                f"{name:<6} {value:7.1e} ",
                (full * done, "green" if met else "cyan"),
                (empty * (width - done), "dim"),
                " met" if met else f" {max(left, 0.1):.1f} digits to go",
            )
        )
    state = f"iteration {check.iteration:,}, {check.time:.1f} s, tolerance {tol:g}"
    lines.append(Text(state, "dim"))
    for line in lines:
        line.truncate(console.width, overflow="crop")
    return Group(*lines)


def share_done(residual: float, tol: float) -> float:
    """How far a residual has come from 1 to the tolerance, on a logarithmic scale."""
    if residual <= tol:
        return 1.0
    return math.log(residual) / math.log(tol) if residual < 1 else 0.0
