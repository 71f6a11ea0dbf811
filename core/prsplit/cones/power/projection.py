"""The power cone of (u, v, w) with u^α·v^(1−α) ≥ |w|, and its dual.

A point outside the cone and its polar, with w = 1, is (U, V, r) + (u − U, v − V, s), the sum of its
projections on the two. Here r + s = 1, U(U − u) = αrs and V(V − v) = (1 − α)rs. What remains is
U^α·V^(1−α) = r. Its unknown is t = log(r/s), which resolves both r and s where they are small.
"""

import math

from numpy.typing import NDArray

from prsplit.cones.numerics import (
    LARGE,
    LAST_STEP,
    MOST_STEPS,
    PROJECTION,
    Projected,
    Triple,
    are_finite,
    guarded,
)
from prsplit.runtime.jit import inner, optional_kernel

# Beyond this |t|, r or s underflows.
_STEEPEST = 700.0
_TINY = 2.0**-1022


@inner
def is_in_cone(u: float, v: float, w: float, alpha: float) -> bool:
    return u >= 0 and v >= 0 and u**alpha * v ** (1 - alpha) >= abs(w)


@inner
def is_in_polar(u: float, v: float, w: float, alpha: float) -> bool:
    beta = 1 - alpha
    return u <= 0 and v <= 0 and (-u) ** alpha * (-v) ** beta >= abs(w) * alpha**alpha * beta**beta


@inner
def _shares(t: float) -> tuple[float, float]:
    """r and s."""
    e = math.exp(-abs(t))
    return (1 / (1 + e), e / (1 + e)) if t > 0 else (e / (1 + e), 1 / (1 + e))


@inner
def _sides(u: float, product: float) -> tuple[float, float]:
    """U and U − u, which have this product."""
    larger = (abs(u) + math.sqrt(u * u + 4 * max(product, _TINY))) / 2
    return (larger, product / larger) if u > 0 else (product / larger, larger)


@inner
def _logarithm(u: float, weight: float, r: float, s: float) -> tuple[float, float]:
    """log(U/r), even where U underflows, and the derivative of log U by log(rs)."""
    own, other = _sides(u, weight * r * s)
    ratio = own / r if u > 0 else weight * s / other
    if _TINY < ratio < math.inf:
        return math.log(ratio), other / (own + other)
    if u > 0:
        return math.log(own) - math.log(r), other / (own + other)
    return math.log(weight) + math.log(s) - math.log(other), other / (own + other)


@inner
def _root(u: float, v: float, alpha: float, t: float) -> float:
    """Of log(U^α·V^(1−α)/r), which falls."""
    low, high, last = -_STEEPEST, _STEEPEST, math.inf
    for _ in range(MOST_STEPS):
        r, s = _shares(t)
        log_U, rate_U = _logarithm(u, alpha, r, s)
        log_V, rate_V = _logarithm(v, 1 - alpha, r, s)
        miss, rate = alpha * log_U + (1 - alpha) * log_V, alpha * rate_U + (1 - alpha) * rate_V
        low, high = (t, high) if miss > 0 else (low, t)
        step = miss / ((1 - rate) * s + rate * r)
        if abs(step) <= LAST_STEP:
            return t + step
        if abs(miss) <= 2e-16 or high - low <= 1e-15 * abs(t):
            break
        last = guarded(t, step, last, low, high)
        t += last
    return t


@inner
def _parts(u: float, v: float, w: float, alpha: float, t: float) -> tuple[Triple, Triple, float]:
    """The projections on the cone and on its polar, and t."""
    size, beta = abs(w), 1 - alpha
    if is_in_cone(u, v, w, alpha):
        return (u, v, w), (0.0, 0.0, 0.0), t
    if is_in_polar(u, v, w, alpha):
        return (0.0, 0.0, 0.0), (u, v, w), t
    if size * LARGE <= max(abs(u), abs(v)):
        return (max(u, 0.0), max(v, 0.0), 0.0), (min(u, 0.0), min(v, 0.0), 0.0), t
    u, v = u / size, v / size
    t = _root(u, v, alpha, t)
    r, s = _shares(t)
    U, below_U = _sides(u, alpha * r * s)
    V, below_V = _sides(v, beta * r * s)
    return (U * size, V * size, r * w), (-below_U * size, -below_V * size, s * w), t


@inner
def project_one(u: float, v: float, w: float, alpha: float, root: float, dual: bool) -> Projected:
    if not are_finite(u, v, w):
        return (math.nan, math.nan, math.nan), root
    sign = -1.0 if dual else 1.0  # the dual cone is minus the polar
    (u, v, w), (a, b, c), root = _parts(sign * u, sign * v, sign * w, alpha, root)
    return ((-a, -b, -c), root) if dual else ((u, v, w), root)


@optional_kernel(*PROJECTION)
def project(
    v: NDArray, start: NDArray, exponents: NDArray, roots: NDArray, room: NDArray, dual: bool
) -> None:
    for k in range(roots.size):
        x = v[start[k] :]
        (x[0], x[1], x[2]), roots[k] = project_one(x[0], x[1], x[2], exponents[k], roots[k], dual)
