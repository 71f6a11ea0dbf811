"""Exponential cones that are met only as y·exp(x/y) has fallen below what the point can show.

No x has exp(x) ≤ 0, but x = −40 misses by less than round-off. One window can take a point that
far, so no growth is seen. The model is feasible only if z can leave 0, which a solve with that
side raised finds out.
"""

import numpy as np

from prsplit.method.protocol import Entries, LoadedLP
from prsplit.method.termination import Optimality
from prsplit.model import EPSILON, LP, Vector

# z counts as 0 up to this many times the point's error, but never above this share of y.
BLUR, MOST_BLUR = 10.0, 1e-6
# It is raised by this share of y, and y counts as 0 below this.
LIFT = 1e-5
# The guard then lets a tenth of that pass.
LIFTED_TOL = 1e-8


def lifts(lp: LP, users: LoadedLP, x: Vector) -> Vector:
    """How far to raise each row's side: 0, except in z where x has left a cone on its asymptote."""
    count, after = (lp.cones.exponential, len(lp.cones.power)) if lp.cones else (0, 0)
    z = lp.L.size - 3 * (after + np.arange(count)) - 1
    slack, terms = users.A.times(x) - lp.L, users.A.times(np.abs(x), Entries.ABSOLUTE)
    y, lift = slack[z - 1], np.zeros_like(lp.L)
    error = Optimality(users).violation(x) * y + EPSILON * np.maximum(terms[z], y)
    lift[z] = LIFT * y * ((y > LIFT) & (slack[z] <= np.minimum(BLUR * error, MOST_BLUR * y)))
    return lift
