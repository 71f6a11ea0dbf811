"""Iterations of a re-solve against those of a cold solve of the same model."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np

import prsplit
from benchmarks import models, verifier
from benchmarks.tables import plain, table
from prsplit import Problem, Result

# Each cost, row or column is multiplied by 1 plus up to this much, at random.
SIZES = (0.001, 0.02, 0.5)
# A resumed solve was stopped after these shares of its iterations.
STOPS = (0.3, 0.7)
# Added to both counts in the worst ratio, so that a few checks on an easy model do not decide it.
SHIFT = 500


class Resolve(NamedTuple):
    kind: str
    warm: int
    cold: int  # for a resumed solve, the iterations that remained
    verified: bool


def changes(p: Problem) -> Iterator[tuple[str, dict[str, Any]]]:
    rng, (m, n) = np.random.default_rng(0), p.A.shape
    for size in SIZES:
        kind = f"by up to {size:.1%}"
        costs, rows, columns = (1 + size * rng.uniform(-1, 1, k) for k in (n, m, n))
        yield f"costs {kind}", {"c": p.c * costs}
        yield f"sides {kind}", {"row_lower": p.row_lower * rows, "row_upper": p.row_upper * rows}
        yield f"bounds {kind}", {"lower": p.lower * columns, "upper": p.upper * columns}


def measure(problem: Problem, tol: float, **settings: Any) -> list[Resolve]:
    """A change is left out if it changes nothing, or if a cold solve does not end optimal."""

    def compare(kind: str, p: Problem, warm: Result, cold: int) -> Resolve:
        faults = verifier.optimal_faults(p, warm.x, warm.y, warm.z, tol)
        return Resolve(kind, warm.iterations, cold, warm.status == "optimal" and not faults)

    settings["tol"], found = tol, []
    if (first := prsplit.solve(problem, **settings)).status != "optimal":
        return []
    for kind, change in changes(problem):
        if all(np.array_equal(getattr(problem, name), new) for name, new in change.items()):
            continue
        solver = prsplit.Solver(problem, **settings)
        solver.solve()
        solver.update(**change)
        if (cold := prsplit.solve(solver.problem, **settings)).status == "optimal":
            found.append(compare(kind, solver.problem, solver.solve(), cold.iterations))
    for share in STOPS:
        stopped = prsplit.solve(problem, iteration_limit=int(share * first.iterations), **settings)
        resumed = prsplit.solve(problem, warm_start=stopped, **settings)
        found.append(compare("resumed", problem, resumed, first.iterations - stopped.iterations))
    return found


def report(found: dict[str, list[Resolve]]) -> str:
    kinds: dict[str, list[tuple[str, Resolve]]] = {}
    for name, resolves in found.items():
        for resolve in resolves:
            kinds.setdefault(resolve.kind, []).append((name, resolve))
    if not kinds:
        raise ValueError("no model was solved within the time limit")
    rows = []
    for kind, runs in sorted(kinds.items()):
        mean = geometric_mean(max(1, r.warm) / max(1, r.cold) for _, r in runs)
        worst, name = max(((r.warm + SHIFT) / (r.cold + SHIFT), name) for name, r in runs)
        verified = f"{sum(r.verified for _, r in runs)} of {len(runs)}"
        rows.append([kind, verified, f"{mean:.2f}", f"{worst:.2f}", name])
    left_out = ", ".join(name for name, resolves in found.items() if not resolves)
    return (
        table(["re-solve", "verified", "geometric mean", f"worst, {SHIFT} added", "on"], rows)
        + f"\n\nLeft out, as a cold solve did not end optimal: {plain(left_out) or 'none'}"
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.resolve", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", nargs="+", default=[], help="only these")
    parser.add_argument("--tol", type=float, default=1e-6, help="(default: 1e-6)")
    parser.add_argument("--time-limit", type=float, default=10.0, help="seconds (default: 10)")
    parser.add_argument("--threads", type=int, default=1, help="(default: 1)")
    args = parser.parse_args(arguments)
    settings = {"tol": args.tol, "time_limit": args.time_limit, "threads": args.threads}
    try:
        chosen = models.read(args.folder, args.models)
        print(report({model.name: measure(model.problem, **settings) for model in chosen}))
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
