"""min f(x) + g(Ax) as problem (1): its step, its residuals and its λ.

With z = Ax, problem (1) has B₁ = A, B₂ = −I and c = 0. T₁ = σ(λI − AᵀA) cancels the AᵀA in the
x-step and T₂ = 0, so both steps are proximal operators. As for an LP, x is the user's variable
and y the multiplier: the paper has these two letters the other way round.
"""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from prsplit.errors import InputError
from prsplit.method.lanczos import ritz_values
from prsplit.runtime.clock import Clock
from prsplit.splitting.operands import Array, beside, dot, linear, norm, proximal, vector

# 50 steps come within about 0.2% of λ₁ even where the spectrum is dense, as a gradient's is.
LANCZOS_STEPS = 50
LAMBDA_MARGIN = 1.01
# Lanczos comes from below and can miss. A generous raise keeps the number of lost epochs small.
LAMBDA_RAISE = 1.1
# Loose enough for an operator that computes in single precision.
ADJOINT_TOLERANCE = 1e-4
EPSILON = sys.float_info.epsilon


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """A point with y ∈ ∂g(z), and how far it is from z = Ax and −Aᵀy ∈ ∂f(x)."""

    x: Array
    y: Array
    z: Array
    primal_residual: float
    dual_residual: float
    gap: float
    iterations: int
    sigma: float

    @property
    def residual(self) -> float:
        """The largest of the three terms, or NaN if any is."""
        return float(np.max([self.primal_residual, self.dual_residual, self.gap]))


class Composite:
    def __init__(self, f: Any, g: Any, A: Any, x0: Any, y0: Any) -> None:
        self.prox_f, self.prox_g = proximal("f", f), proximal("g", g)
        self.A = linear("A", 1 if A is None else A)
        m, n = self.A.shape or (None, None)
        x = None if x0 is None else vector("x0", x0, n)
        if m is None or n is None:
            if x is None:
                raise InputError("x0 is needed for its length when A is not a matrix or operator")
            m = n = x.shape[0]
        y = None if y0 is None else vector("y0", y0, m)
        sample = next((v for v in (x, y, self.A.sample) if v is not None), None)
        self.x0 = beside(sample, np.zeros(n)) if x is None else x
        self.y0 = beside(sample, np.zeros(m)) if y is None else y
        self.lam = 1.0
        self._require_true_adjoint()

    def sweep(self, x: Array, y: Array, sigma: float) -> tuple[Array, Array, Array, Array]:
        """Steps 1 to 3 of Algorithm 1 in two products, where `padmm` would take four.

        Returns x̄, ȳ, z̄ and a subgradient ū ∈ ∂f(x̄). Likewise ȳ ∈ ∂g(z̄).
        """
        s = self.A.apply(x) + y / sigma
        z_bar = self.prox_g(s, 1 / sigma)
        y_bar = sigma * (s - z_bar)
        step = 1 / (sigma * self.lam)
        v = x - step * self.A.adjoint(2 * y_bar - y)
        x_bar = self.prox_f(v, step)
        return x_bar, y_bar, z_bar, (v - x_bar) / step

    def estimate(self, x: Array, y: Array, sigma: float, iterations: int) -> Estimate:
        """One step from (x, y), which lands on the graphs of ∂f and ∂g, and its residuals."""
        x, y, z, u = self.sweep(x, y, sigma)
        Ax, ATy = self.A.apply(x), self.A.adjoint(y)
        primal, dual = Ax - z, u + ATy
        # A point that has run off swallows its step, and would seem to stand still at a solution.
        primal_noise = EPSILON * norm(y) / sigma
        dual_noise = EPSILON * norm(x) * sigma * self.lam
        # The two sum to the duality gap. They also expose x and y running off together, which
        # would shrink the other two ratios.
        gap = abs(dot(x, dual)) + abs(dot(y, primal))
        return Estimate(
            x=x,
            y=y,
            z=z,
            primal_residual=_ratio(norm(primal) + primal_noise, max(norm(Ax), norm(z))),
            dual_residual=_ratio(norm(dual) + dual_noise, max(norm(u), norm(ATy))),
            gap=_ratio(gap, abs(dot(x, u)) + abs(dot(y, z))),
            iterations=iterations,
            sigma=sigma,
        )

    def unmeasured_start(self) -> Estimate:
        x, y, z, nan = self.x0, self.y0, self.A.apply(self.x0), math.nan
        return Estimate(
            x=x, y=y, z=z, primal_residual=nan, dual_residual=nan, gap=nan, iterations=0, sigma=nan
        )

    def distance(self, w: tuple[Array, ...], w_bar: tuple[Array, ...], sigma: float) -> float:
        """‖w̄ − w‖_M for points (x, y), with M of (15): the measure that restarts go by."""
        dx, dy = w_bar[0] - w[0], w_bar[1] - w[1]
        cross = 2 * dot(dy, self.A.apply(dx))
        return math.sqrt(max(sigma * self.lam * dot(dx, dx) + dot(dy, dy) / sigma + cross, 0))

    def raises_lambda(self, dx: Array) -> bool:
        """Raise λ if A stretches dx by more than √λ, as it soon will if λ is too small."""
        length = norm(dx)
        stretch = norm(self.A.apply(dx / length)) ** 2 if 0 < length < math.inf else 0.0
        too_small = stretch > self.lam
        if too_small:
            self.lam = LAMBDA_RAISE * stretch
        return too_small

    def estimate_lambda(self, clock: Clock) -> None:
        """Set λ a little above the largest eigenvalue of AᵀA, by Lanczos steps."""
        A, q = self.A, self._random(self.x0)
        values = ritz_values(lambda v: A.adjoint(A.apply(v)), dot, q, LANCZOS_STEPS, clock)
        if math.isnan(largest := float(values[-1])):
            raise InputError("products with A overflow: scale it down")
        self.lam = LAMBDA_MARGIN * largest if largest > 0 else 1.0

    def _require_true_adjoint(self) -> None:
        # With a wrong transpose the residuals would certify the answer to some other problem.
        x, y = self._random(self.x0), self._random(self.y0)
        Ax = vector("the product with A", self.A.apply(x), y.shape[0])
        ATy = vector("the product with A's transpose", self.A.adjoint(y), x.shape[0])
        if abs(dot(Ax, y) - dot(x, ATy)) > ADJOINT_TOLERANCE * (norm(Ax) + norm(ATy)):
            raise InputError("A's rmatvec is not the transpose of its matvec")

    def _random(self, like: Array) -> Array:
        # Seeded by which side it is, so that a solve can be repeated and the two sides differ.
        rng = np.random.default_rng(int(like is self.x0))
        return beside(like, rng.standard_normal(like.shape[0]))


def _ratio(error: float, size: float) -> float:
    return error / (1 + size) if math.isfinite(size) else math.nan
