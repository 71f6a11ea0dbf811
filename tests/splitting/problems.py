"""Random instances of problem (1) with a known solution, and Example 1."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from prsplit.splitting import padmm


def soft(v, threshold):
    return np.sign(v) * np.maximum(np.abs(v) - threshold, 0)


def example_1(rho):
    """min δ₀(z) s.t. y + z = 0, from (1, 0, 1)."""
    one = np.eye(1)
    return padmm(lambda v, s: v / s, lambda v, s: 0 * v, one, one, [0], ([1], [0], [1]), rho=rho)


class Quadratic:
    """f(y) = ½y'Qy + q'y, with T singular or zero, and q such that −B'x* ∈ ∂f(y*)."""

    def __init__(self, rng, B, x_star, sigma):
        n = B.shape[1]
        root, thin = rng.normal(size=(n, n)), rng.normal(size=(n, rng.integers(0, n)))
        self.B, self.T = B, thin @ thin.T
        self.Q = 10.0 ** rng.uniform(-2, 1) * (root @ root.T + 0.1 * np.eye(n))
        self.star = rng.normal(size=n) * 10.0 ** rng.uniform(-2, 0)
        self.q = -B.T @ x_star - self.Q @ self.star

    def __call__(self, y):
        return y @ self.Q @ y / 2 + self.q @ y

    def conjugate(self, s):
        return (s - self.q) @ np.linalg.solve(self.Q, s - self.q) / 2

    def solve(self, v, sigma):
        return np.linalg.solve(self.Q + sigma * self.B.T @ self.B + self.T, v - self.q)


class Kinked:
    """f(y) = ‖y‖₁ + q'y, neither smooth nor strongly convex, with the linearising T."""

    def __init__(self, rng, B, x_star, sigma):
        n = B.shape[1]
        self.B, self.lam = B, np.linalg.norm(B, 2) ** 2
        self.T = sigma * (self.lam * np.eye(n) - B.T @ B)
        self.star = soft(rng.normal(size=n), 0.5)
        slope = np.where(self.star == 0, rng.uniform(-1, 1, n), np.sign(self.star))
        self.q = -B.T @ x_star - slope

    def __call__(self, y):
        return np.abs(y).sum() + self.q @ y

    def conjugate(self, s):
        return 0.0 if np.abs(s - self.q).max() <= 1 + 1e-9 else np.inf

    def solve(self, v, sigma):
        return soft(v - self.q, 1) / (sigma * self.lam)


@dataclass
class Instance:
    f1: Quadratic | Kinked
    f2: Quadratic | Kinked
    c: np.ndarray
    sigma: float
    w0: tuple
    star: tuple

    @classmethod
    def random(cls, seed, kinds=(Quadratic, Quadratic)):
        rng = np.random.default_rng(seed)
        m, ny, nz = rng.integers(2, 7, 3)
        sigma, x = 10.0 ** rng.uniform(-2, 2), rng.normal(size=m) * 10.0 ** rng.uniform(-2, 0)
        f1 = kinds[0](rng, rng.normal(size=(m, ny)), x, sigma)
        f2 = kinds[1](rng, rng.normal(size=(m, nz)), x, sigma)
        star = f1.star, f2.star, x
        w0 = tuple(v + rng.normal(size=len(v)) * 10.0 ** rng.uniform(-2, 0.5) for v in star)
        return cls(f1, f2, f1.B @ f1.star + f2.B @ f2.star, sigma, w0, star)

    def steps(self, rho, count, form=lambda matrix: matrix):
        f1, f2 = self.f1, self.f2
        B1, B2, T1, T2 = map(form, (f1.B, f2.B, f1.T, f2.T))
        sequence = padmm(f1.solve, f2.solve, B1, B2, self.c, self.w0, self.sigma, rho, T1, T2)
        return list(islice(sequence, count))

    def _blocks(self, yy, zz, xx, yx, zx, sign):
        yz = np.zeros((len(yy), len(zz)))
        return np.block([[yy, yz, yx], [yz.T, zz, zx], [sign * yx.T, sign * zx.T, xx]])

    def preconditioner(self):
        """M of (15)."""
        B1, B2, sigma = self.f1.B, self.f2.B, self.sigma
        yy, xx = sigma * B1.T @ B1 + self.f1.T, np.eye(len(self.c)) / sigma
        return self._blocks(yy, self.f2.T, xx, B1.T, 0 * B2.T, sign=1)

    def affine_operator(self):
        """(K, h) such that 𝒯 of (14) is w ↦ Kw + h, when both functions are quadratic."""
        f1, f2, m = self.f1, self.f2, len(self.c)
        K = self._blocks(f1.Q, f2.Q, np.zeros((m, m)), f1.B.T, f2.B.T, sign=-1)
        return K, np.concatenate([f1.q, f2.q, self.c])
