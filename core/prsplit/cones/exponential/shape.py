"""The exponential cone's shape, from the barrier −log(v·log(w/v) − u) − log v − log w.

The symmetry (u − βv, v, exp(−β)·w) takes a point inside to a multiple of (−ψ, 1, 1).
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
    on_ray,
    plus,
    searches_along,
    stack,
    times,
    transposed_times,
)
from prsplit.cones.exponential.projection import is_in_cone, is_in_polar
from prsplit.cones.numerics import Triple
from prsplit.cones.shape import Index, Vector
from prsplit.runtime.jit import inner, optional_kernel

# Beyond these limits to |β| and ψ, the cone is flat to round-off.
MOST_BETA, MOST_PSI = 40.0, 1e6


@inner
def _curve(t: float, _: float) -> tuple[Triple, Triple, Triple]:
    """The ray (t, 1, exp(t)), scaled so that it cannot overflow."""
    e = math.exp(-abs(t))
    if t > 0:
        return (t * e, e, 1.0), ((1 - t) * e, -e, 0.0), ((t - 2) * e, e, 0.0)
    return (t, 1.0, e), (1.0, 0.0, e), (0.0, 0.0, e)


_newton, _scan = searches_along(_curve)


@inner
def _nearest(
    G: NDArray, inverse: NDArray, centre: NDArray, s: Triple, t: float
) -> tuple[float, Triple]:
    u, v, w = times(inverse, s)
    if is_in_cone(u, v, w):
        return t, s
    u, v, w = transposed_times(G, s)
    if is_in_polar(u, v, w) or dot(s, s) == 0:
        return t, (0.0, 0.0, 0.0)
    # The curve leaves out the edge (−1, 0, 0), and the face v = 0.
    on_edge = on_ray(s, times(G, (-1.0, 0.0, 0.0)))
    _, v, w = transposed_times(G, plus(s, -1.0, on_edge))
    if u < 0 and v <= 0 and w <= 0:
        return t, on_edge
    normal = transposed_times(inverse, (0.0, 1.0, 0.0))
    on_face = plus(s, -dot(s, normal) / dot(normal, normal), normal)
    u, _, w = times(inverse, on_face)
    if dot(s, normal) <= 0 and u <= 0 and w >= 0:
        return t, on_face
    t, nearest, is_proved = _newton(0.0, G, centre, s, t, -math.inf, math.inf)
    if not is_proved:
        t, nearest, _ = _scan(0.0, G, centre, s, MOST_PSI**2)
    return t, nearest


@optional_kernel(MATRICES, MATRICES, float64[:, ::1], float64[::1], float64[::1])
def project(G: NDArray, inverse: NDArray, centre: NDArray, roots: Vector, v: Vector) -> None:
    for k in range(len(G)):
        s = v[3 * k], v[3 * k + 1], v[3 * k + 2]
        roots[k], s = _nearest(G[k], inverse[k], centre[k], s, roots[k])
        v[3 * k], v[3 * k + 1], v[3 * k + 2] = s


class ExponentialShape(CurvedShape):
    def __init__(self, rows: Index) -> None:
        super().__init__(rows, (-1.0, 1.0, 1.0))

    def project(self, v: Vector) -> None:
        project(self._local, self._local_inverse, self._centre, self._roots, v)

    def _frame(self, point: NDArray) -> Frame:
        u, (v, w) = point[:, 0], np.maximum(point[:, 1:].T, 1e-100)  # against round-off
        beta = np.clip(np.log(w / v), -MOST_BETA, MOST_BETA)
        psi = np.clip(beta - u / v, LEAST_MARGIN, MOST_PSI)
        one, zero, e = np.ones_like(u), np.zeros_like(u), np.exp(beta / 3)
        across, half = np.sqrt(1 / psi + 0.5), one * math.sqrt(0.5)
        return Frame(
            stack([e, -beta * e, zero], [zero, e, zero], [zero, zero, e**-2]),
            stack([1 / e, beta / e, zero], [zero, 1 / e, zero], [zero, zero, e**2]),
            local=stack([-1 / psi, -1 / psi, 1 / psi], [zero, across, -across], [zero, half, half]),
            centre=np.column_stack([-psi, one, one]),
        )
