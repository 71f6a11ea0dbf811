"""HiGHS and Clarabel as the oracles, and checks on dense data that share no code with presolve."""

from dataclasses import replace

import clarabel
import highspy
import numpy as np
import scipy.sparse as sp
from hypothesis import assume

from benchmarks.verifier.cones import nearest, sizes
from prsplit.data import Point, ProblemData

INF = np.inf
TOL = 1e-7


def make(c, A, L, U, l, u, offset=0.0):
    c, L, U, l, u = (np.array(v, dtype=float) for v in (c, L, U, l, u))
    A = sp.csr_array(np.array(A, dtype=float).reshape(L.size, c.size))
    for array in (c, L, U, l, u, A.data, A.indices, A.indptr):
        array.flags.writeable = False  # presolve may not write to its input
    return ProblemData(c, A, L, U, l, u, offset)


def optimum(lp):
    """An optimal point by the simplex method without presolve, or None if there is none."""
    if lp.Q is not None or lp.cones is not None:
        return _curved_optimum(lp)
    m, n = lp.A.shape
    # HiGHS refuses to run if another test has left its threads at another number.
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    for name, value in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
        highs.setOptionValue(name, value)
    # HiGHS wants a column and an entry, so it gets a spare column in a spare row.
    highs.addVars(n + 1, np.append(lp.l, 0.0), np.append(lp.u, 1.0))
    highs.changeColsCost(n, np.arange(n), lp.c)
    highs.addRows(m, lp.L, lp.U, lp.A.nnz, lp.A.indptr[:-1], lp.A.indices, lp.A.data)
    highs.addRow(0.0, 1.0, 1, [n], [1.0])
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    s = highs.getSolution()
    return Point(
        np.clip(s.col_value[:n], lp.l, lp.u),
        signed(np.array(s.row_dual[:m]), lp.L, lp.U),
        signed(np.array(s.col_dual[:n]), lp.l, lp.u),
    )


def _curved_optimum(lp):
    """The rays decide whether there is one, as an interior point may be unsure."""
    if dual_ray(lp) is not None or primal_ray(lp) is not None:
        return None
    _, (x, y, z) = _clarabel(lp)
    point = Point(np.clip(x, lp.l, lp.u), y, z)
    assume(largest(errors(lp, point)) < TOL / 100 and max(map(largest, point)) < 1e4)
    return point


def _clarabel(lp):
    """Its status, and its point or ray."""
    rows = np.vstack([lp.A.toarray(), np.eye(lp.c.size)])
    lower, upper = np.r_[lp.L, lp.l], np.r_[lp.U, lp.u]
    conic = np.r_[in_cones(lp), np.zeros(lp.c.size, bool)]
    equal, (below, above) = (lower == upper) & ~conic, (lower < upper) & np.isfinite([upper, lower])
    pick = np.eye(lower.size)
    pick = np.vstack([pick[equal], pick[below], -pick[above], -pick[conic]])
    b = np.r_[upper[equal], upper[below], -lower[above], -lower[conic]]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())]
    if lp.cones is not None:
        assert max(lp.cones.semidefinite, default=0) <= 2  # or Clarabel's order is another
        cones += map(clarabel.SecondOrderConeT, lp.cones.second_order)
        cones += map(clarabel.PSDTriangleConeT, lp.cones.semidefinite)
        cones += [clarabel.ExponentialConeT()] * lp.cones.exponential
        cones += map(clarabel.PowerConeT, lp.cones.power)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-13
    settings.tol_infeas_rel = 1e-10
    Q = sp.csc_array((lp.c.size,) * 2) if lp.Q is None else lp.Q
    data = sp.triu(Q, format="csc"), lp.c, sp.csc_array(pick @ rows), b
    s = clarabel.DefaultSolver(*data, cones, settings).solve()
    y, z = np.split(-pick.T @ s.z, [lp.L.size])
    return str(s.status), Point(np.array(s.x), y, z)


def in_cones(lp):
    return np.arange(lp.L.size) >= lp.L.size - sizes(lp.cones).sum()


def on_cones(lp, v):
    """The projection on the cones, and 0 on the other rows."""
    projected = np.zeros(v.size)
    if lp.cones is not None:
        projected[in_cones(lp)] = nearest(lp.cones, v[in_cones(lp)])
    return projected


def gradient(lp, x):
    return lp.c if lp.Q is None else lp.c + lp.Q @ x


def objective(lp, x):
    return (lp.c + gradient(lp, x)) @ x / 2 + lp.offset


def cone(bound, box=INF):
    return np.where(np.isinf(bound), np.copysign(box, bound), 0.0)


def primal_ray(lp):
    """The best improving direction in the unit box, or with cones any, or None."""
    if lp.cones is not None:
        l, u = cone(lp.l), cone(lp.u)
        status, (dx, _, _) = _clarabel(replace(lp, L=cone(lp.L), U=cone(lp.U), l=l, u=u))
        return np.clip(dx / largest(dx), l, u) if status == "DualInfeasible" else None
    A, L, U = lp.A, cone(lp.L), cone(lp.U)
    if lp.Q is not None:
        A, L, U = sp.vstack([A, lp.Q], format="csr"), np.r_[L, 0 * lp.c], np.r_[U, 0 * lp.c]
    dx = optimum(ProblemData(lp.c, A, L, U, cone(lp.l, 1), cone(lp.u, 1))).x
    return dx if lp.c @ dx < -TOL else None


def dual_ray(lp):
    """The duals of the least total violation, or with cones any ray, or None."""
    if lp.cones is not None:
        status, (_, dy, _) = _clarabel(replace(lp, c=0 * lp.c, Q=None))
        return dy / largest(dy) if status == "PrimalInfeasible" else None
    m, n = lp.A.shape
    c = np.r_[np.zeros(n), np.ones(2 * m)]
    A = np.hstack([lp.A.toarray(), np.eye(m), -np.eye(m)])
    point = optimum(make(c, A, lp.L, lp.U, np.r_[lp.l, [0] * 2 * m], np.r_[lp.u, [INF] * 2 * m]))
    return point.y if c @ point.x > TOL else None


def signed(dual, lower, upper):
    return np.clip(dual, np.where(upper < INF, -INF, 0), np.where(lower > -INF, INF, 0))


def support(dual, lower, upper):
    """−inf if a sign is not allowed."""
    return dual[dual > 0] @ lower[dual > 0] + dual[dual < 0] @ upper[dual < 0]


def largest(values):
    return np.abs(values).max(initial=0.0)


def errors(lp, point):
    """The largest row violation, the largest dual residual, and the signed gap."""
    x, y, z = point
    assert (lp.l <= x).all() and (x <= lp.u).all()
    assert largest(on_cones(lp, -y)) <= TOL
    activity = lp.A @ x - on_cones(lp, lp.A @ x - lp.L)
    dual_objective = support(y, lp.L, lp.U) + support(z, lp.l, lp.u)
    assert np.isfinite(dual_objective)
    violation = activity - np.clip(activity, lp.L, lp.U)
    slope = gradient(lp, x)
    return largest(violation), largest(slope - lp.A.T @ y - z), slope @ x - dual_objective


def assert_optimal(lp, point):
    assert largest(errors(lp, point)) <= TOL


def assert_primal_ray(lp, dx):
    activity = lp.A @ dx - on_cones(lp, lp.A @ dx)
    assert (cone(lp.l) <= dx).all() and (dx <= cone(lp.u)).all()
    assert (cone(lp.L) - TOL <= activity).all() and (activity <= cone(lp.U) + TOL).all()
    assert lp.c @ dx < -TOL
    assert lp.Q is None or largest(lp.Q @ dx) <= TOL


def assert_dual_ray(lp, dy):
    dz = signed(-(lp.A.T @ dy), lp.l, lp.u)
    assert largest(lp.A.T @ dy + dz) <= TOL and largest(on_cones(lp, -dy)) <= TOL
    assert support(dy, lp.L, lp.U) + support(dz, lp.l, lp.u) > TOL


def assert_equivalent(outer, reduction, inexact=True):
    """Statuses agree, and optima, rays and warm starts cross the reduction."""
    lp = reduction.inner
    assert (lp.L <= lp.U).all() and (lp.l <= lp.u).all()
    assert lp.A.nnz <= outer.A.nnz and lp.A.data.all() and lp.A.has_canonical_format
    inner, reference = optimum(lp), optimum(outer)
    assert (inner is None) == (reference is None)
    if inner is None:
        dy = dual_ray(lp)
        assert (dy is None) == (dual_ray(outer) is None)
        if dy is not None:
            assert_dual_ray(outer, reduction.undo_dual_ray(dy))
        dx = primal_ray(lp)
        assert dx is not None or dy is not None
        if dx is not None:
            assert_primal_ray(outer, reduction.undo_primal_ray(dx))
        return
    assert_optimal(outer, reduction.undo(inner))
    assert abs(objective(lp, inner.x) - objective(outer, reference.x)) <= TOL
    x, y = reduction.apply(reference.x, reference.y)
    assert_optimal(lp, Point(x, y, signed(gradient(lp, x) - lp.A.T @ y, lp.l, lp.u)))
    if inexact:
        assert_errors_kept(outer, reduction, inner)


def assert_errors_kept(outer, reduction, exact, size=1e-5):
    """An inexact point comes back with no larger residuals, and a gap of the same order."""
    lp, rng = reduction.inner, np.random.default_rng(0)
    x, y, z = (v + size * rng.uniform(-1, 1, v.size) for v in exact)
    x = np.where(exact.z == 0, np.clip(x, lp.l, lp.u), exact.x)
    y, z = (np.where(v * old > 0, v, 0.0) for v, old in ((y, exact.y), (z, exact.z)))
    point = Point(x, y, z)
    undone = reduction.undo(point)
    before, after = errors(lp, point), errors(outer, undone)
    assert after[0] <= before[0] + 1e-10
    assert after[1] <= before[1] + 1e-10
    # Only a slack held at its bound changes the gap: by its row's price times the violation.
    assert abs(after[2] - before[2]) <= before[0] * np.abs(undone.y).sum() * 10 + 1e-9
