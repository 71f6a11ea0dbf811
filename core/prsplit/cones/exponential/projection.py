"""The exponential cone of (u, v, w) with v·exp(u/v) ≤ w, and its dual.

A point outside the cone and its polar is a(θ, 1, e^θ) + b(1, 1 − θ, −e^−θ) with a, b ≥ 0, the sum
of its projections on the two. Its u and v give a and b, and its w an equation for θ. This is from
Friberg, "Projection onto the exponential cone: a univariate root-finding problem".
"""

import math

import numpy as np
from numpy.typing import NDArray

from prsplit.cones.numerics import (
    LARGE,
    LAST_STEP,
    MOST_STEPS,
    PROJECTION,
    SMALL,
    Projected,
    Triple,
    are_finite,
    guarded,
    safe_factor,
)
from prsplit.runtime.jit import hot, inner, optional_kernel, own_registers

Weights = tuple[float, float, float, float]  # a, a·e^θ, b and b·e^−θ

# Beyond this |θ|, e^−|θ| underflows.
_STEEPEST = 750.0
# This many cones take plain Newton steps together, until only this share is still closing in.
ROOM, _FEW = 128, 0.03
_PASSES, _LONGEST_STEP, _MODERATE = 8, 3.0, 100.0

_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which is then in the lowest bits
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has 32 bits
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13, -1, -1))


@inner
def is_in_cone(u: float, v: float, w: float) -> bool:
    """Leaving out the face v = 0."""
    return v > 0 and w > 0 and u <= v * (math.log(w) - math.log(v))


@inner
def is_in_polar(u: float, v: float, w: float) -> bool:
    """Leaving out the face u = 0."""
    return u > 0 and w < 0 and v <= u * (1 + math.log(-w) - math.log(u))


@inner
def _equation(u: float, v: float, w: float, theta: float, e: float) -> tuple[float, float]:
    """a·e^θ − b·e^−θ − w, which rises, times (θ² − θ + 1)e, and its slope. e is e^−|θ|."""
    a, b, q = (theta - 1) * u + v, u - theta * v, theta * (theta - 1) + 1
    if theta > 0:
        return a - (q * w + b * e) * e, u + ((q - 2 * theta + 1) * w + (v + 2 * b) * e) * e
    return (a * e - q * w) * e - b, v + ((u + 2 * a) * e - (q + 2 * theta - 1) * w) * e


@inner
def _weights(u: float, v: float, w: float, theta: float, e: float) -> Weights:
    """That of the steeper ray is lost in the round-off of u and v, but follows from w."""
    flat = (u - theta * v if theta > 0 else (theta - 1) * u + v) / (theta * (theta - 1) + 1)
    steep = flat * e + (w if theta > 0 else -w)
    if theta > 0:
        return steep * e, steep, flat, flat * e
    return flat, flat * e, steep * e, steep


@inner
def _root(u: float, v: float, w: float, low: float, high: float, theta: float) -> float:
    theta, last = min(max(theta, low), high), math.inf
    for _ in range(MOST_STEPS):
        miss, slope = _equation(u, v, w, theta, math.exp(-abs(theta)))
        low, high = (theta, high) if miss < 0 else (low, theta)
        step = -miss / slope
        if slope > 0 and abs(step) <= LAST_STEP:
            return theta + step
        last = guarded(theta, step, last, low, high)
        theta += last
        if high - low <= 1e-15 * abs(theta):
            break
    return theta


@inner
def _parts(u: float, v: float, w: float, theta: float) -> tuple[Triple, Triple, float]:
    """The projections on the cone and on its polar, and θ."""
    if is_in_cone(u, v, w):
        return (u, v, w), (0.0, 0.0, 0.0), theta
    if is_in_polar(u, v, w):
        return (0.0, 0.0, 0.0), (u, v, w), theta
    # a ≥ 0 and b ≥ 0 bracket θ.
    low = max(1 - v / u, -_STEEPEST) if u > 0 else -_STEEPEST
    high = min(u / v, _STEEPEST) if v > 0 else _STEEPEST
    if (u <= 0 and v <= 0) or low >= high:
        if u > 0:
            return (0.0, 0.0, max(w, 0.0)), (u, v, min(w, 0.0)), theta
        return (u, max(v, 0.0), max(w, 0.0)), (0.0, min(v, 0.0), min(w, 0.0)), theta
    factor = safe_factor(max(abs(u), abs(v), abs(w)))
    u, v, w, unit = factor * u, factor * v, factor * w, 1 / factor
    theta = _root(u, v, w, low, high, theta)
    a, rise, b, fall = _weights(u, v, w, theta, math.exp(-abs(theta)))
    a, rise = max(a, 0.0) * unit, max(rise, 0.0) * unit
    b, fall = max(b, 0.0) * unit, max(fall, 0.0) * unit
    return (a * theta, a, rise), (b, b * (1 - theta), -fall), theta


@inner
def project_one(u: float, v: float, w: float, root: float, dual: bool) -> Projected:
    if not are_finite(u, v, w):
        return (math.nan, math.nan, math.nan), root
    sign = -1.0 if dual else 1.0  # the dual cone is minus the polar
    (u, v, w), (a, b, c), root = _parts(sign * u, sign * v, sign * w, root)
    return ((-a, -b, -c), root) if dual else ((u, v, w), root)


@inner
def _decay(t: float) -> float:
    """e^−t for t in [0, 700], in operations that the compiler can apply to several t at once."""
    shifted = _ROUNDER - t * (1 / math.log(2))
    k = shifted - _ROUNDER
    r, series = (-t - k * _LOG2_HIGH) - k * _LOG2_LOW, 0.0
    for coefficient in _TAYLOR:
        series = series * r + coefficient
    return series * np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)


@hot
def _project_at_once(x: NDArray, roots: NDArray, steps: NDArray, dual: bool) -> None:
    """Plain Newton steps on all cones, without branches. `steps` ends as 0 where they succeed.

    Any root with positive a and b is the right one. From the last roots, nearly all get there.
    """
    own_registers()
    sign = -1.0 if dual else 1.0
    for _ in range(_PASSES):
        closing = 0
        for k in range(roots.size):
            u, v, w, theta = sign * x[3 * k], sign * x[3 * k + 1], sign * x[3 * k + 2], roots[k]
            miss, slope = _equation(u, v, w, theta, _decay(abs(theta)))
            step = -miss / slope
            is_usable = (slope > 0) & (abs(step) < _LONGEST_STEP) & (abs(theta) < _MODERATE)
            roots[k], steps[k] = (theta + step, abs(step)) if is_usable else (theta, math.inf)
            closing += is_usable & (abs(step) > LAST_STEP)
        if closing <= _FEW * roots.size:
            break
    for k in range(roots.size):
        u, v, w, theta = x[3 * k], x[3 * k + 1], x[3 * k + 2], roots[k]
        a, rise, b, fall = _weights(sign * u, sign * v, sign * w, theta, _decay(abs(theta)))
        size = abs(u) + abs(v) + abs(w)
        is_done = (steps[k] <= LAST_STEP) & (a > 0) & (b > 0) & (size > SMALL) & (size < LARGE)
        part = (-b, b * (theta - 1), fall) if dual else (a * theta, a, rise)
        x[3 * k], x[3 * k + 1], x[3 * k + 2] = part if is_done else (u, v, w)
        steps[k] = not is_done


@optional_kernel(*PROJECTION)
def project(
    v: NDArray, start: NDArray, exponents: NDArray, roots: NDArray, room: NDArray, dual: bool
) -> None:
    for first in range(0, roots.size, ROOM):
        _project_at_once(v[start[first] :], roots[first : first + ROOM], room, dual)
        for k in range(first, min(first + ROOM, roots.size)):
            if room[k - first]:
                x = v[start[k] :]
                (x[0], x[1], x[2]), roots[k] = project_one(x[0], x[1], x[2], roots[k], dual)
