"""The extreme eigenvalues of a symmetric operator, by products alone."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prsplit.data import EPSILON
from prsplit.runtime.clock import Clock


def ritz_values(
    times: Callable[[Any], Any], dot: Callable[[Any, Any], float], q: Any, steps: int, clock: Clock
) -> NDArray[np.float64]:
    """Ascending, or one NaN after an overflow. They lie within the spectrum despite round-off."""
    q, before = q / (math.sqrt(dot(q, q)) or 1.0), 0.0
    alphas: list[float] = []
    betas = [0.0]
    for _ in range(steps):
        clock.poll()
        p = times(q) - betas[-1] * before
        alphas.append(dot(p, q))
        p = p - alphas[-1] * q
        betas.append(math.sqrt(dot(p, p)))
        if not math.isfinite(betas[-1]):
            return np.array([math.nan])
        if betas[-1] <= math.sqrt(EPSILON) * max(map(abs, alphas)):  # the Krylov space is exhausted
            break
        q, before = p / betas[-1], q
    return np.linalg.eigvalsh(np.diag(alphas) + np.diag(betas[1:-1], -1))
