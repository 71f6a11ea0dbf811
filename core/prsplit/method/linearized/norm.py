"""An estimate of λ₁(AAᵀ) from above, for the scaled A."""

import numpy as np

from prsplit.method.lanczos import ritz_values
from prsplit.method.parameters import steering
from prsplit.method.protocol import Matrix
from prsplit.method.scaling import Scaling
from prsplit.runtime.clock import Clock


def estimate_lambda(A: Matrix, scaling: Scaling, clock: Clock) -> float:
    # A fixed, irregular start. It is positive, as the top eigenvector is for a positive matrix.
    q = np.abs(np.sin(A.rows.numbers() ** 2))
    s2, r = scaling.s**2, scaling.r
    maps = (lambda v: r * A.times(s2 * A.transposed_times(r * v))), lambda u, v: A.sums(u * v)[0]
    top = float(ritz_values(*maps, q, steering.LANCZOS_STEPS, clock)[-1])
    return 1.0 if top <= 0 else steering.LAMBDA_MARGIN * top
