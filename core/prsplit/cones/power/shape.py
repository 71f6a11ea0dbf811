"""The power cone's shape, from the barrier −log(u^2α·v^2β − w²) − β·log u − α·log v, β = 1 − α.

The symmetry (exp(−βτ)·u, exp(ατ)·v, w) takes a point inside to a multiple of (1, 1, ω). There the
barrier's Hessian is taken without its one cross term.
"""

import math

import numpy as np
from numba import float64
from numpy.typing import NDArray

from prsplit.cones.curved import (
    LEAST_MARGIN,
    MATRICES,
    CurvedShape,
    Frame,
    dot,
    searches_along,
    stack,
    times,
    transposed_times,
)
from prsplit.cones.numerics import Triple
from prsplit.cones.power.projection import is_in_cone, is_in_polar
from prsplit.cones.shape import Index, Vector
from prsplit.runtime.jit import inner, optional_kernel

# Beyond this |τ|, one of u and v is round-off beside the other.
MOST_TAU = 40.0


@inner
def _curve(t: float, signed_alpha: float) -> tuple[Triple, Triple, Triple]:
    """The ray (exp(t), 1, ±exp(αt)), scaled so that it cannot overflow. ± is the sign given."""
    rate = abs(signed_alpha) - (t > 0)
    e, w = math.exp(-abs(t)), math.copysign(math.exp(rate * t), signed_alpha)
    if t > 0:
        return (1.0, e, w), (0.0, -e, rate * w), (0.0, e, rate * rate * w)
    return (e, 1.0, w), (e, 0.0, rate * w), (e, 0.0, rate * rate * w)


_newton, _scan = searches_along(_curve)


@inner
def _nearest(
    G: NDArray, inverse: NDArray, centre: NDArray, s: Triple, t: float, signed_alpha: float
) -> tuple[float, float, Triple]:
    alpha = abs(signed_alpha)
    beta = 1 - alpha
    u, v, w = times(inverse, s)
    if is_in_cone(u, v, w, alpha):
        return t, signed_alpha, s
    u, v, w = transposed_times(G, s)
    if is_in_polar(u, v, w, alpha):
        return t, signed_alpha, (0.0, 0.0, 0.0)
    t, nearest, is_proved = _newton(signed_alpha, G, centre, s, t, -math.inf, math.inf)
    if is_proved:
        return t, signed_alpha, nearest
    best = -1.0
    for side in (alpha, -alpha):
        root, point, is_proved = _scan(side, G, centre, s, 2 * MOST_TAU / min(alpha, beta))
        if is_proved or dot(point, point) > best:
            t, signed_alpha, nearest = root, side, point
            best = math.inf if is_proved else dot(point, point)
    return t, signed_alpha, nearest


@optional_kernel(MATRICES, MATRICES, float64[:, ::1], *[float64[::1]] * 3)
def project(
    G: NDArray, inverse: NDArray, centre: NDArray, roots: Vector, sides: Vector, v: Vector
) -> None:
    for k in range(len(G)):
        s = v[3 * k], v[3 * k + 1], v[3 * k + 2]
        roots[k], sides[k], s = _nearest(G[k], inverse[k], centre[k], s, roots[k], sides[k])
        v[3 * k], v[3 * k + 1], v[3 * k + 2] = s


class PowerShape(CurvedShape):
    def __init__(self, rows: Index, alpha: Vector) -> None:
        self._alpha = alpha
        super().__init__(rows, (1.0, 1.0, 0.0))

    def project(self, v: Vector) -> None:
        project(self._local, self._local_inverse, self._centre, self._roots, self._sides, v)

    def _frame(self, point: NDArray) -> Frame:
        (u, v), w = np.maximum(point[:, :2].T, 1e-100), point[:, 2]  # against round-off
        alpha, beta = self._alpha, 1 - self._alpha
        tau = np.clip(np.log(u / v), -MOST_TAU, MOST_TAU)
        omega = np.clip(w / (u**alpha * v**beta), LEAST_MARGIN - 1, 1 - LEAST_MARGIN)
        self._sides = np.copysign(alpha, omega)  # α, with the sign of w at the last root
        one, zero = np.ones_like(u), np.zeros_like(u)
        factors = np.exp((np.array([-beta, alpha, zero]) - (alpha - beta) / 3) * tau).T
        top, bottom = 1 / (1 - omega), 1 / (1 + omega)
        across = np.sqrt(2 * alpha * beta * top * bottom + alpha**3 + beta**3)
        return Frame(
            np.eye(3) * factors[:, None],
            np.eye(3) / factors[:, None],
            local=stack(
                [alpha * top, beta * top, -top],
                [alpha * bottom, beta * bottom, bottom],
                [across, -across, zero],
            ),
            centre=np.column_stack([one, one, omega]),
        )
