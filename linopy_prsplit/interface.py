"""The solver class that linopy sees. It loads no solver code until a solve."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from linopy.constants import Solution, SolverReport, Status
from linopy.solvers import Solver, SolverFeature, _solution_from_labels

logger = logging.getLogger("linopy.prsplit")

# prsplit's other statuses are linopy's words too.
CONDITIONS = {
    "stalled": "other",
    "interrupted": "user_interrupt",
    "numerical_error": "internal_solver_error",
}


class PRSplit(Solver):
    """prsplit as a linopy solver. After a solve, `result` is the `prsplit.Result`."""

    display_name = "prsplit"
    features = frozenset(
        {
            SolverFeature.DIRECT_API,
            SolverFeature.QUADRATIC_OBJECTIVE,
            SolverFeature.SOLUTION_FILE_NOT_NEEDED,
        }
    )
    result: Any = None

    @classmethod
    def is_available(cls) -> bool:
        return True

    def _build_direct(self, explicit_coordinate_names: bool = False, **unused: Any) -> None:
        import prsplit
        from linopy_prsplit.translate import to_problem

        self.solver_model = prsplit.Solver(to_problem(self.model, explicit_coordinate_names))
        self._with_names = explicit_coordinate_names
        self.sense = self.model.sense
        self._cache_model_labels(self.model)

    def _build_file(self, problem_fn: Path | None = None, **keywords: Any) -> None:
        """linopy's default route. It has made an empty file, and deletes it if we keep the name."""
        self._problem_fn = problem_fn
        self._build_direct(**keywords)

    def _run_direct(
        self,
        solution_fn: Path | None = None,
        log_fn: Path | None = None,
        warmstart_fn: Path | None = None,
        basis_fn: Path | None = None,
        env: Any = None,
    ) -> Any:
        import prsplit
        from linopy_prsplit.names import named, naming_errors
        from linopy_prsplit.translate import to_settings

        if env is not None:
            raise ValueError(
                "prsplit has no environment: give its settings as keywords, not in env"
            )
        # Only with keep_files=True does a solution file outlive the solve, and the model's with it.
        if solution_fn and self._problem_fn:
            self.model.to_file(
                self._problem_fn,
                io_api=self.io_api,
                explicit_coordinate_names=self._with_names,
                progress=False,
            )
        with naming_errors(self.model):
            result = self.solver_model.solve(**to_settings(self.options, log_fn, warmstart_fn))
        self.result = result = replace(result, message=named(result.message, self.model))
        for path in filter(None, (solution_fn, basis_fn)):
            prsplit.write_solution(path, self.solver_model.problem, result)

        status = Status.from_termination_condition(CONDITIONS.get(result.status, result.status))
        status.legacy_status = result.message
        if status.is_ok and result.status != "optimal":
            logger.warning(
                "%s linopy calls that 'ok' and loads the last point, which may be infeasible.",
                result.message,
            )
        solution = self._solution(result) if status.is_ok else Solution()
        report = SolverReport(runtime=result.solve_time)
        return self._make_result(status, solution, self.solver_model, report)

    def _solution(self, result: Any) -> Solution:
        primal = _solution_from_labels(result.x, self._vlabels, self._n_vars)
        dual = _solution_from_labels(result.y, self._clabels, self._n_cons)
        return Solution(primal, dual, result.objective)
