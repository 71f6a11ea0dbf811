"""The solver class that PuLP sees. It loads no solver code, nor NumPy, until a solve."""

import copy
from typing import Any

import pulp

from pulp_prsplit.options import to_settings


class PRSPLIT(pulp.LpSolver):
    """prsplit as a PuLP solver, for linear programs.

    It takes PuLP's `mip`, `msg`, `timeLimit`, `logPath`, `warmStart` and `options`, and each of
    prsplit's settings as a keyword. After a solve, `problem.solverModel.result` is the
    `prsplit.Result`.
    """

    name = "PRSPLIT"

    def available(self) -> bool:
        return True

    def copy(self) -> "PRSPLIT":
        """PuLP's own would lose the time limit and the settings."""
        twin = copy.copy(self)
        twin.options, twin.optionsDict = list(self.options), dict(self.optionsDict)
        return twin

    def actualSolve(self, lp: Any, **keywords: Any) -> Any:
        from _prsplit_plugins.reuse import ReusedSolver
        from pulp_prsplit.translate import load, read, starting_point, to_problem

        settings, warm = to_settings(self, keywords)
        model = read(lp)
        problem = to_problem(model, relax=not self.mip)
        if warm is not None:
            settings.setdefault("warm_start", starting_point(model) if warm else (None, None))
        # On the problem, since scripts share one solver among problems and threads.
        if not isinstance(lp.solverModel, ReusedSolver):
            lp.solverModel = ReusedSolver()
        result = lp.solverModel.solve(problem, **settings)
        load(model, problem, result)
        return model.report(self, result.status)
