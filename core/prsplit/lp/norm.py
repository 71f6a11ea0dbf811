"""An estimate of λ₁(AAᵀ) from above."""

import math

import numpy as np

from prsplit.backends.protocol import Backend
from prsplit.model import LP, square
from prsplit.runtime.clock import Clock

# Lanczos approaches λ₁ from below, with an error that falls like 1/steps².
STEPS, MARGIN = 24, 1.01


def estimate_lambda(backend: Backend, lp: LP, clock: Clock) -> float:
    clock.poll()
    # A fixed, irregular start. It is positive, as the top eigenvector is for a positive matrix.
    m = lp.A.shape[0]
    start = np.random.Generator(np.random.PCG64(0).advance(lp.ranks.before(m))).random(m)
    start /= math.sqrt(lp.ranks.total(square(start))) or 1.0
    try:
        alphas, betas = backend.lanczos(start, STEPS)
    finally:
        backend.rest()
    if not np.isfinite(alphas + betas).all():
        return math.nan
    top = np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[:-1], -1))[-1]
    return MARGIN * float(top) if top > 0 else 1.0
