"""The solver class that CVXPY sees. It loads no solver code until a solve."""

from typing import Any

import cvxpy.settings as s
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, SvecPSD, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from cvxpy_prsplit.bounds import evaluated_bounds
from cvxpy_prsplit.refusals import INTEGER, check_bounds, left_out
from cvxpy_prsplit.unreduced import declare_nested_cones, triangles

STATUSES = {
    "optimal": s.OPTIMAL,
    "infeasible": s.INFEASIBLE,
    "unbounded": s.UNBOUNDED,
    "infeasible_or_unbounded": s.INFEASIBLE_OR_UNBOUNDED,
    "time_limit": s.USER_LIMIT,
    "iteration_limit": s.USER_LIMIT,
    "interrupted": s.USER_LIMIT,
    "numerical_error": s.SOLVER_ERROR,
}

_DATA, _FOLD = "prsplit_data", "prsplit_fold"  # keys for what `apply` leaves to `invert`

CITATION = """
@unpublished{chen_peaceman_rachford,
  author = {Chen, Kaihuang and Sun, Defeng and Yuan, Yancheng and Zhang, Guojun and Zhao, Xinyuan},
  title = {{Peaceman-Rachford} Splitting Method Converges Ergodically for Solving Convex
           Optimization Problems},
  note = {The method that prsplit implements},
}
"""


class PRSPLIT(ConicSolver):
    """prsplit as a CVXPY solver, for any continuous convex model.

    >>> import cvxpy as cp
    >>> from cvxpy_prsplit import PRSPLIT
    >>> x = cp.Variable(2, bounds=[0, 3])
    >>> oven = cp.sum(x) <= 4
    >>> problem = cp.Problem(cp.Maximize(3 * x[0] + 2 * x[1]), [oven])
    >>> value = problem.solve(solver=PRSPLIT(), tol=1e-6)  # or solver="PRSPLIT"
    >>> print(problem.status, x.value.round(3), round(oven.dual_value, 3))
    optimal [3. 1.] 2.0

    The class's methods and its argument `problem` are only for CVXPY's use. Each setting of
    `prsplit.solve` is a keyword of `problem.solve`. CVXPY keeps `method` and `warm_start` for
    itself, so give those two in a dict, as in `prsplit_options={"method": "hpr"}`.

    A limit or Ctrl-C gives the status "user_limit" and the last point, which may be infeasible.
    `problem.solver_stats.extra_stats` is the `prsplit.Result` of the compiled problem. Integer
    variables and a numerical error raise a `SolverError`.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: Any = (Zero, NonNeg, SOC, SvecPSD, ExpCone, PowCone3D)
    EXP_CONE_ORDER: Any = (0, 1, 2)
    PSD_TRIANGLE_KIND: Any = TriangleKind.LOWER
    PSD_SQRT2_SCALING: Any = True

    def name(self) -> str:
        return "PRSPLIT"

    def import_solver(self) -> None:
        """Nothing to check: prsplit is installed with this plugin, and slow to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return CITATION

    def can_solve(self, problem_form: Any) -> bool:
        # CVXPY asks only when the user has named this solver, and its own refusal gives no cause.
        if problem_form.is_mixed_integer():
            raise SolverError(INTEGER)
        declare_nested_cones(problem_form)
        if not problem_form._gp:  # there, bounds are compiled only after taking logarithms
            for variable in problem_form._problem.variables():
                check_bounds(variable)
        return True

    def apply(self, problem: Any) -> tuple[dict, dict]:
        if problem.is_mixed_integer():
            raise SolverError(INTEGER)
        if unknown := {type(c) for c in problem.constraints} - {PSD, *self.SUPPORTED_CONSTRAINTS}:
            raise left_out(unknown)
        data, inverse_data = super().apply(problem)
        if getattr(problem, "lb_tensor", None) is not None:  # some bound is an expression
            data[s.LOWER_BOUNDS], data[s.UPPER_BOUNDS] = evaluated_bounds(problem)
        if (fold := triangles(problem)) is not None:
            data[s.A], data[s.B] = fold @ data[s.A], fold @ data[s.B]
        inverse_data[_FOLD] = fold
        data[s.OFFSET] = inverse_data[s.OFFSET]  # the relative gap depends on it
        inverse_data[_DATA] = data
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict,
        warm_start: bool,
        verbose: bool,
        solver_opts: dict | None,
        solver_cache: dict | None = None,
    ) -> Any:
        from _prsplit_plugins.reuse import ReusedSolver
        from cvxpy_prsplit.translate import to_problem, to_settings

        settings = to_settings(solver_opts or {}, warm_start, verbose)
        # Names cost time, and only the log shows them.
        problem = to_problem(data, named=bool(settings["verbose"] or settings.get("log")))
        cache = {} if solver_cache is None else solver_cache
        return cache.setdefault(self.name(), ReusedSolver()).solve(problem, **settings)

    def invert(self, result: Any, inverse_data: Any) -> Solution:
        from cvxpy_prsplit.translate import to_point

        status = STATUSES[result.status]
        statistics = {
            s.SETUP_TIME: result.setup_time,
            s.SOLVE_TIME: result.solve_time - result.setup_time,
            s.NUM_ITERS: result.iterations,
            s.EXTRA_STATS: result,
        }
        if status not in s.SOLUTION_PRESENT:
            ray = result.dual_ray
            duals = {} if ray is None else self._duals(ray, inverse_data)
            return failure_solution(status, statistics, duals)
        primal = {inverse_data[self.VAR_ID]: to_point(result, inverse_data[_DATA])}
        duals = self._duals(result.y, inverse_data)
        return Solution(status, result.objective, primal, duals, statistics)

    def _duals(self, y: Any, inverse_data: Any) -> dict:
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        # CVXPY has c + A'y = 0 where prsplit has c - A'y = 0, but the cones' rows were negated.
        # Subtracting avoids negative zeros.
        dims, duals = inverse_data[self.DIMS], y.copy()
        linear = slice(dims.zero + dims.nonneg)
        duals[linear] = 0.0 - y[linear]
        if inverse_data[_FOLD] is not None:
            duals = inverse_data[_FOLD].T @ duals
        return get_dual_values(duals, extract_dual_value, constraints)
