"""Figure 1: the optimality measure of the paper's six methods on one model, by iteration."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import prsplit
from benchmarks.models import MODEL_SUFFIX
from benchmarks.paper import SETTINGS, TOL
from benchmarks.tables import plain, table

Curves = dict[str, np.ndarray]  # by method, a row (iteration, measure) for each check

PANELS = {
    "point-wise": ("PR", "DR"),
    "ergodic": ("EPR", "EDR"),
    "restarted ergodic": ("rEPR", "rEDR"),
}
# The paper compares EPR with EDR at the first of these.
LEVELS = {"10^-2.5": 10**-2.5, "1e-4": 1e-4, "1e-8": TOL}


def curve(problem: prsplit.Problem, method: str, **settings: Any) -> np.ndarray:
    result = prsplit.solve(problem, method=method, tol=TOL, time_limit=None, **SETTINGS, **settings)
    print(f"{method}: {result.status} after {result.iterations:,} iterations", file=sys.stderr)
    rows = [(c.iteration, max(c.primal_residual, c.dual_residual, c.gap)) for c in result.history]
    return np.array(rows).reshape(-1, 2)


def reaches(points: np.ndarray, level: float) -> int | None:
    """The first check at which the measure is within the level."""
    within = points[points[:, 1] <= level, 0]
    return int(within[0]) if within.size else None


def levels_table(curves: Curves) -> str:
    rows = []
    for method, points in curves.items():
        counts = (reaches(points, level) for level in LEVELS.values())
        last = f"{points[-1, 1]:.1e}" if points.size else "-"
        rows.append([method, *("-" if n is None else f"{n:,}" for n in counts), last])
    return table(["Method", *(f"To {name}" for name in LEVELS), "Last measure"], rows)


def draw(curves: Curves, title: str, picture: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, (kind, methods) in zip(figure.subplots(1, 3), PANELS.items(), strict=True):
        for method, color, dashes in zip(methods, ("#0072B2", "#D55E00"), ("-", "--"), strict=True):
            axes.semilogy(*curves[method].T, color=color, linestyle=dashes, label=method)
        axes.axhline(10**-2.5, color="0.5", linestyle=":", linewidth=1, label="$10^{-2.5}$")
        axes.set(title=kind, xlabel="iterations", xlim=(0, None))
        axes.locator_params(axis="x", nbins=5)
        axes.grid(alpha=0.25)
        axes.legend()
    figure.axes[0].set_ylabel("optimality measure")
    figure.suptitle(title, parse_math=False)
    figure.savefig(picture, dpi=100)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper.figure1", description=__doc__)
    add = parser.add_argument
    add("file", type=Path, help="an MPS or LP file; integrality is relaxed")
    add("--iterations", type=int, default=6000, help="each method's limit (default: %(default)s)")
    add("--no-scaling", action="store_true", help="iterate on the model as it is")
    add("--picture", type=Path, default=Path("figure1.png"), help="(default: %(default)s)")
    add("--threads", type=int, default=1, help="(default: %(default)s)")
    add("--device", default="cpu", help="cpu, cuda or cuda:N (default: %(default)s)")
    args = parser.parse_args(arguments)
    settings = {"iteration_limit": args.iterations, "threads": args.threads, "device": args.device}
    try:
        problem = prsplit.read(args.file, relax=True)
        args.picture.parent.mkdir(parents=True, exist_ok=True)
        curves = {
            method: curve(problem, method, scaling=not args.no_scaling, **settings)
            for methods in PANELS.values()
            for method in methods
        }
        print(levels_table(curves))
        name = plain(MODEL_SUFFIX.sub("", args.file.name))
        draw(curves, f"{name}, σ = 1{', not scaled' if args.no_scaling else ''}", args.picture)
    except (prsplit.Error, ValueError, OSError) as error:
        parser.error(plain(str(error)))


if __name__ == "__main__":
    main()
