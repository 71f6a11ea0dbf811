"""Clarabel, SCS, OSQP and PIQP. Their tests differ from the measure, so the runner may retry."""

import time
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.answers import Answer, Conditions
from benchmarks.verifier import Vector
from prsplit import Problem

_ENDLESS = 10**9  # iterations: only the time limit is to stop a first-order method


class _Stacked:
    """The minimisation, with the columns' bounds as further rows: lower <= Mx <= upper."""

    def __init__(self, p: Problem) -> None:
        self._sense, (self._m, n) = -1.0 if p.maximize else 1.0, p.A.shape
        Q = sp.csc_matrix((n, n) if p.Q is None else p.Q)
        self.P, self.c = sp.triu(self._sense * Q, format="csc"), self._sense * p.c
        self.M = sp.vstack([p.A, sp.eye_array(n)], format="csr")
        self.lower, self.upper = np.append(p.row_lower, p.lower), np.append(p.row_upper, p.upper)

    def rows(self, which: Any) -> sp.csc_matrix:
        return sp.csc_matrix(self.M[which])

    def conic(self) -> tuple[sp.csc_matrix, Vector, int, sp.csr_array]:
        """Gx + s = h, with s = 0 in the first rows and s >= 0 in the rest, and G = pick M."""
        equal = self.lower == self.upper
        sides = equal, ~equal & (self.upper < np.inf), ~equal & (self.lower > -np.inf)
        every = sp.eye_array(equal.size, format="csr")
        pick = sp.vstack([every[sides[0]], every[sides[1]], -every[sides[2]]], format="csr")
        h = np.concatenate([self.upper[sides[0]], self.upper[sides[1]], -self.lower[sides[2]]])
        return sp.csc_matrix(pick @ self.M), h, int(equal.sum()), pick

    def answer(self, status: str, seconds: float, iterations: int, x: Any, prices: Any) -> Answer:
        """From the prices of M's rows, which all four peers have positive on an upper side."""
        y, z = np.split(-self._sense * prices, [self._m])
        return Answer(status, seconds, iterations, np.array(x), y, z)


def _set(settings: Any, values: dict[str, Any]) -> None:
    for key, value in values.items():
        setattr(settings, key, value)


def _clarabel(problem: Problem, conditions: Conditions, options: dict[str, Any]) -> Answer:
    import clarabel

    qp, settings = _Stacked(problem), clarabel.DefaultSettings()
    G, h, equations, pick = qp.conic()
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(h.size - equations)]
    common: dict[str, Any] = dict.fromkeys(
        ["tol_feas", "tol_gap_abs", "tol_gap_rel"], conditions.tol
    )
    common |= {"time_limit": conditions.time_limit, "max_threads": conditions.threads}
    _set(settings, common | {"verbose": False} | options)

    start = time.perf_counter()
    r = clarabel.DefaultSolver(qp.P, qp.c, G, h, cones, settings).solve()
    seconds = time.perf_counter() - start

    status = _CLARABEL_STATUSES.get(str(r.status), str(r.status))
    return qp.answer(status, seconds, r.iterations, r.x, pick.T @ np.array(r.z))


_CLARABEL_STATUSES = {
    "Solved": "optimal",
    "AlmostSolved": "inaccurate",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "infeasible_or_unbounded",
    "MaxTime": "time_limit",
    "MaxIterations": "iteration_limit",
}


def _scs(problem: Problem, conditions: Conditions, options: dict[str, Any]) -> Answer:
    import scs

    qp = _Stacked(problem)
    G, h, equations, pick = qp.conic()
    data, cones = {"P": qp.P, "c": qp.c, "A": G, "b": h}, {"z": equations, "l": h.size - equations}
    common = {"eps_abs": conditions.tol, "eps_rel": conditions.tol, "max_iters": _ENDLESS}
    common |= {"time_limit_secs": conditions.time_limit, "verbose": False}

    start = time.perf_counter()
    r = scs.SCS(data, cones, **common | options).solve()
    seconds = time.perf_counter() - start

    statuses = {1: "optimal", 2: "inaccurate", -1: "infeasible_or_unbounded", -2: "infeasible"}
    status = statuses.get(r["info"]["status_val"], r["info"]["status"])
    if "time_limit" in r["info"]["status"]:  # with which it gives its best guess
        status = "time_limit"
    return qp.answer(status, seconds, r["info"]["iter"], r["x"], pick.T @ r["y"])


def _osqp(problem: Problem, conditions: Conditions, options: dict[str, Any]) -> Answer:
    import osqp

    qp, solver = _Stacked(problem), osqp.OSQP()
    bounded = (qp.lower > -np.inf) | (qp.upper < np.inf)
    data = qp.P, qp.c, qp.rows(bounded), qp.lower[bounded], qp.upper[bounded]
    common = {"eps_abs": conditions.tol, "eps_rel": conditions.tol, "max_iter": _ENDLESS}
    common |= {"time_limit": conditions.time_limit, "polishing": True, "verbose": False}

    start = time.perf_counter()
    solver.setup(*data, **common | options)
    r = solver.solve(raise_error=False)
    seconds = time.perf_counter() - start

    prices = np.zeros(bounded.size)
    prices[bounded] = r.y
    status = _OSQP_STATUSES.get(r.info.status, r.info.status)
    return qp.answer(status, seconds, r.info.iter, r.x, prices)


_OSQP_STATUSES = {
    "solved": "optimal",
    "solved inaccurate": "inaccurate",
    "primal infeasible": "infeasible",
    "dual infeasible": "infeasible_or_unbounded",
    "run time limit reached": "time_limit",
}


def _piqp(problem: Problem, conditions: Conditions, options: dict[str, Any]) -> Answer:
    """It has no time limit, so its worker is killed when it overruns."""
    import piqp

    p, qp, solver = problem, _Stacked(problem), piqp.SparseSolver()
    equal = np.flatnonzero(p.row_lower == p.row_upper)
    has_side = (p.row_lower > -np.inf) | (p.row_upper < np.inf)
    other = np.flatnonzero((p.row_lower != p.row_upper) & has_side)
    rows = qp.rows(equal), qp.upper[equal], qp.rows(other), qp.lower[other], qp.upper[other]
    accuracies = ["eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"]
    common = dict.fromkeys(accuracies, conditions.tol) | {"num_threads": conditions.threads}
    _set(solver.settings, common | options)

    start = time.perf_counter()
    solver.setup(qp.P, qp.c, *rows, p.lower.copy(), p.upper.copy())
    reason = solver.solve().name
    seconds = time.perf_counter() - start

    r = solver.result
    prices = np.append(np.zeros(p.A.shape[0]), r.z_bu - r.z_bl)
    prices[equal], prices[other] = r.y, r.z_u - r.z_l
    return qp.answer(_PIQP_STATUSES.get(reason, reason), seconds, r.info.iter, r.x, prices)


_PIQP_STATUSES = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "infeasible_or_unbounded",
    "PIQP_MAX_ITER_REACHED": "iteration_limit",
}

QUADRATIC_PEERS = {"clarabel": _clarabel, "scs": _scs, "osqp": _osqp, "piqp": _piqp}
