"""Random small LPs for Hypothesis, and their true answers.

Each has a twin with small whole numbers, which HiGHS solves reliably. The two differ by powers of
two in the rows, columns and costs, which change neither the status nor, exactly, the solution.
"""

from math import inf

import highspy
import numpy as np
from hypothesis import strategies as st

from prsplit import Problem

LARGEST = 10  # rows, and columns
WORST_EXPONENT = 8  # of a row and of a column, so that entries span up to ten orders of magnitude

# Values to draw from. One listed twice is twice as likely.
SMALL = range(-4, 5)
SPARSE = [0, 0, 0, 0, 1, -1, 1, -1, 2, -2, 3, -3]
SLACKS = [(0, inf), (inf, 0), (0, 0), (inf, inf)] * 3  # below a centre, and above it
SLACKS += [(0, inf), (1, inf), (3, inf), (inf, 1), (inf, 2), (0, 1), (2, 0), (1, 3)]


class Case:
    def __init__(self, problem, twin, cost_scale):
        self.problem, self.twin, self.cost_scale = problem, twin, cost_scale

    def truth(self):
        """The status of `problem`, and its optimal value or None.

        HiGHS is never given an unbounded model, on which it may answer "unknown".
        """
        p = self.twin
        c = -p.c if p.maximize else p.c
        sides = p.row_lower, p.row_upper, p.lower, p.upper
        if _minimiser(0 * c, p.A, *sides) is None:
            return "infeasible", None
        *rows, lower, upper = (np.where(np.isfinite(side), 0, side) for side in sides)
        steepest_ray = _minimiser(c, p.A, *rows, np.maximum(lower, -1), np.minimum(upper, 1))
        if c @ steepest_ray < -1e-7:
            return "unbounded", None
        return "optimal", self.cost_scale * (p.c @ _minimiser(c, p.A, *sides) + p.offset)

    def __repr__(self):
        """Code that builds the problem, after `from numpy import inf, reshape`."""
        p = self.problem
        sides = ", ".join(str(v.tolist()) for v in (p.row_lower, p.row_upper, p.lower, p.upper))
        A = f"reshape({p.A.toarray().tolist()}, {p.A.shape})"
        return f"Problem({p.c.tolist()}, {A}, {sides}, {p.offset}, {p.maximize})"


def cases(least_columns=0, crossed=True):
    # Left to draw sizes and entries itself, Hypothesis makes half the matrices all but empty.
    return st.integers(0, 2**64).map(lambda seed: _case(seed, least_columns, crossed))


def _case(seed, least_columns, crossed):
    """Every shape, sense and status. Many are made feasible, or bounded, as few are by chance."""
    rng = np.random.default_rng(seed)

    def vector(size, values):
        return rng.choice(np.array(values, float), size)

    def interval(centre):
        below, above = vector(centre.size, SLACKS).T
        return centre - below, centre + above

    def multiplier(lower, upper):
        dual = vector(lower.size, SPARSE)
        return np.where(np.isfinite(np.where(dual > 0, lower, upper)), dual, 0)

    m, n = (rng.integers(least, LARGEST + 1) for least in (0, least_columns))
    A = vector(m * n, SPARSE).reshape(m, n)
    for lines in (A, A.T):
        if len(lines) > 1 and rng.random() < 0.25:
            lines[-1] = rng.choice(SMALL) * lines[0]  # parallel rows, or columns
    x = vector(n, SMALL)
    lower, upper = interval(x)
    row_lower, row_upper = interval(A @ x if rng.random() < 0.7 else vector(m, SMALL))
    maximize = rng.random() < 0.5
    if rng.random() < 0.3:
        c = A.T @ multiplier(row_lower, row_upper) + multiplier(lower, upper)
        c = -c if maximize else c
    else:
        c = vector(n, SMALL)
    if crossed and rng.random() < 0.03:
        low, high = (lower, upper) if rng.random() < 0.5 else (row_lower, row_upper)
        low[:1], high[:1] = 1, 0
    offset = rng.choice(SMALL)

    worst = rng.choice([0, WORST_EXPONENT // 2, WORST_EXPONENT, WORST_EXPONENT])
    r, s, (k,) = (2 ** vector(size, range(-worst, worst + 1)) for size in (m, n, 1))
    sides = r * row_lower, r * row_upper, lower / s, upper / s
    problem = Problem(k * s * c, r[:, None] * A * s, *sides, k * offset, maximize)
    return Case(problem, Problem(c, A, row_lower, row_upper, lower, upper, offset, maximize), k)


def _minimiser(c, A, row_lower, row_upper, lower, upper):
    """By HiGHS. None if the model is infeasible."""
    if (lower > upper).any() or (row_lower > row_upper).any():
        return None
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    # HiGHS ignores the rows of a model without columns, so it gets one more, fixed at zero.
    highs.addVars(c.size + 1, np.append(lower, 0), np.append(upper, 0))
    highs.changeColsCost(c.size, np.arange(c.size), c)
    highs.addRows(A.shape[0], row_lower, row_upper, A.nnz, A.indptr, A.indices, A.data)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value[:-1])
