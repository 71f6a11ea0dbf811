"""The convergence plot. Matplotlib is optional, and imported only here."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from prsplit.errors import Error, InputError
from prsplit.io.atomic import FilePath, replacing
from prsplit.report.strings import count, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
CURVES = {"primal_residual": "#0072B2", "dual_residual": "#D55E00", "gap": "#009E73"}

# With so few checks, dots show where they were; a lone check would otherwise be invisible.
FEW_CHECKS = 30


class Plottable(Protocol):
    """What is drawn of a `Result`. That class calls this module, so it is not imported here."""

    @property
    def status(self) -> str: ...
    @property
    def iterations(self) -> int: ...
    @property
    def history(self) -> Sequence[Any]: ...


class MissingMatplotlib(Error, ImportError):
    pass


def plot(
    result: Plottable, path: FilePath | None = None, *, name: str = "", tol: float | None = None
) -> "Figure":
    """Without a path the figure belongs to pyplot, which can show it; with one, to nobody."""
    if path is None:
        _require_matplotlib()
        from matplotlib.pyplot import figure as new_figure
    else:
        kind = image_format(path)
        from matplotlib.figure import Figure as new_figure  # type: ignore[assignment]

    figure = new_figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.add_subplot()
    title = f"{result.status} after {count(result.iterations, 'iteration')}"
    title = f"{printable(name)}: {title}" if name else title
    axes.set_title(title, loc="left", parse_math=False, usetex=False)
    axes.set(xlabel="iteration", ylabel="relative residual")
    if result.history:
        _draw_history(axes, result.history, tol)
        figure.legend(loc="outside lower center", ncols=5, frameon=False)
    else:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "no checks were recorded", ha="center", transform=axes.transAxes)
    if path is not None:
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=150)
    return figure


def image_format(path: FilePath) -> str:
    """The format that `path` asks for. Raises unless a plot can be drawn in it."""
    _require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot draw {os.fspath(path)}: end its name in .png, .svg or .pdf")
    return kind


def _draw_history(axes: "Axes", history: Sequence[Any], tol: float | None) -> None:
    from matplotlib.ticker import MaxNLocator

    iterations = np.array([check.iteration for check in history])
    curves = np.array([[getattr(check, field) for check in history] for field in CURVES], float)
    curves[~np.isfinite(curves)] = np.nan
    # A logarithmic axis has no zero, so a residual of zero runs along the bottom.
    floor = curves[curves > 0].min(initial=tol or 1.0) / 10
    axes.set_yscale("log")
    for (field, colour), curve in zip(CURVES.items(), curves, strict=True):
        axes.plot(
            iterations,
            np.maximum(curve, floor),
            color=colour,
            label=field.replace("_", " "),
            linewidth=1.3,
            marker="." if len(history) <= FEW_CHECKS else "",
        )
    if (curves == 0).any():
        axes.annotate(
            "zero", (1.005, floor), xycoords=axes.get_yaxis_transform(), va="center", color="0.4"
        )
    if tol is not None:
        axes.axhline(tol, color="0.2", linestyle="--", linewidth=1, label="tolerance")
    restarted = np.diff([check.restarts for check in history], prepend=0) > 0
    if restarted.any():
        axes.vlines(
            iterations[restarted],
            0,
            1,
            transform=axes.get_xaxis_transform(),
            color="0.8",
            linewidth=0.7,
            zorder=1,
            label="restart",
        )
    axes.set_xlim(0, max(iterations[-1], 1) * 1.02)
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.spines[["top", "right"]].set_visible(False)


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise MissingMatplotlib("a plot needs Matplotlib: pip install 'prsplit[plot]'") from error
