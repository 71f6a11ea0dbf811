"""An estimate of λ₁(AAᵀ) from above, for the scaled A."""

import math

import numpy as np

from prsplit.method.protocol import Matrix
from prsplit.method.scaling import Scaling
from prsplit.runtime.clock import Clock

# Lanczos approaches λ₁ from below, with an error that falls like 1/steps².
STEPS, MARGIN = 24, 1.01


def estimate_lambda(A: Matrix, scaling: Scaling, clock: Clock) -> float:
    # A fixed, irregular start. It is positive, as the top eigenvector is for a positive matrix.
    q = np.abs(np.sin(A.rows.numbers() ** 2))
    q /= math.sqrt(A.sums(q * q)[0]) or 1.0
    s2, r = scaling.s**2, scaling.r
    before, alphas, betas = np.zeros_like(q), [], [0.0]
    for _ in range(STEPS):
        clock.poll()
        p = r * A.times(s2 * A.transposed_times(r * q)) - betas[-1] * before
        alphas += A.sums(p * q)
        p -= alphas[-1] * q
        betas.append(math.sqrt(A.sums(p * p)[0]))
        before, q = q, p / (betas[-1] or 1.0)
    if not math.isfinite(sum(alphas + betas)):
        return math.nan
    top = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[1:-1], -1))[-1]
    return MARGIN * float(top) if top > 0 else 1.0
