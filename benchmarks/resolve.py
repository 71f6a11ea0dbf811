"""Iterations of a re-solve after a small change of costs, against a cold solve of that model."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import prsplit
from benchmarks import models, verifier
from benchmarks.tables import plain, table
from prsplit import Problem, Result

CHANGE = 1e-3  # each cost is multiplied by 1 + CHANGE times a standard normal number


@dataclass(frozen=True)
class Resolves:
    """Solves of the changed model."""

    cold: Result
    warm: Result  # by the Solver that solved the original model
    from_solution: Result  # by a new solver, started from the cold solve's result
    verified: bool  # the last two

    @property
    def ratio(self) -> float:
        return max(1, self.warm.iterations) / max(1, self.cold.iterations)


def measure(problem: Problem, tol: float, **settings: Any) -> Resolves | None:
    """None if a cold solve does not end optimal, which leaves nothing to compare."""
    solver = prsplit.Solver(problem, tol=tol, **settings)
    if solver.solve().status != "optimal":
        return None
    noise = np.random.default_rng(0).normal(size=problem.c.size)
    solver.update(c=problem.c * (1 + CHANGE * noise))
    changed = solver.problem
    cold = prsplit.solve(changed, tol=tol, **settings)
    if cold.status != "optimal":
        return None
    again = solver.solve(), prsplit.solve(changed, tol=tol, warm_start=cold, **settings)
    verified = not any(verifier.optimal_faults(changed, r.x, r.y, r.z, tol) for r in again)
    return Resolves(cold, *again, verified)


def report(found: dict[str, Resolves | None]) -> str:
    compared = {name: r for name, r in found.items() if r}
    if not compared:
        raise ValueError("no model was solved within the time limit")
    rows = [
        [
            name,
            *(f"{result.iterations:,}" for result in (r.cold, r.warm, r.from_solution)),
            f"{r.ratio:.3f}",
            "yes" if r.verified else "NO",
        ]
        for name, r in compared.items()
    ]
    mean = geometric_mean(r.ratio for r in compared.values())
    at_once = sum(r.verified and len(r.from_solution.history) <= 1 for r in compared.values())
    left_out = ", ".join(name for name in found if name not in compared)
    return (
        table(["model", "cold", "re-solve", "from its solution", "ratio", "verified"], rows)
        + f"\n\nRe-solve over cold, geometric mean of {len(rows)}: {mean:.3f} (target ≤ 0.5)"
        + f"\nStop at the first check from their own solution: {at_once} of {len(rows)}"
        + f"\nLeft out, as a cold solve did not end optimal: {plain(left_out) or 'none'}"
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
