"""What the projections share: a safe unit for their entries, and a safe step toward a root."""

import math

from numba import boolean, float64, int64

from prsplit.runtime.jit import inner

# A kind's kernel takes (v, start, exponents, roots, room, dual). It replaces each cone's entries
# v[start[k] : start[k + 1]] by their projection on the cone, or on its dual. If one of them is not
# finite, they all become NaN. Its root search, if any, begins at roots[k] and leaves its end there.
PROJECTION = (float64[::1], int64[::1], float64[::1], float64[::1], float64[::1], boolean)

Triple = tuple[float, float, float]
Projected = tuple[Triple, float]  # with the root, from which the next search can start

# Squares of entries between these sizes neither overflow nor vanish, and nor do their sums.
SMALL, LARGE = 2.0**-400, 2.0**400
# After a Newton step this short, the error is below round-off.
LAST_STEP = 1e-8
# Bisection alone needs fewer.
MOST_STEPS = 200


@inner
def safe_factor(size: float) -> float:
    """A power of two that brings this size to where it can be squared."""
    return 2.0**600 if size < SMALL else 2.0**-600 if size > LARGE else 1.0


@inner
def are_finite(u: float, v: float, w: float) -> bool:
    return math.isfinite(u) and math.isfinite(v) and math.isfinite(w)


@inner
def guarded(t: float, step: float, last: float, low: float, high: float) -> float:
    """Newton's step from t, or a bisection's if that leaves the bracket or converges slowly."""
    if low <= t + step <= high and abs(step) <= abs(last) / 2:
        return step
    # A bracket may be hundreds wide, while most roots are near zero or near its nearer end.
    reach = 1 + abs(t)
    return min(max((low + high) / 2 - t, -reach), reach)
