"""The back-end protocol in plain NumPy, written from its docstrings."""

import numpy as np

from prsplit.method.protocol import Candidate, Entries, Sums
from prsplit.model import Point, support_terms


def product(A, v, entries):
    A, result = A.tocoo(), np.zeros(A.shape[0])
    a, others = A.data, v[A.col]
    terms = {
        Entries.SIGNED: a * others,
        Entries.ABSOLUTE: abs(a) * others,
        Entries.LARGEST: abs(a) * others,
        Entries.PATTERN: others,
        Entries.LOGARITHM: np.log(abs(a)) + others,
    }[entries]
    (np.maximum if entries == Entries.LARGEST else np.add).at(result, A.row, terms)
    return result


class Reference:
    """`Iterates` for a host LP, in its own order. A point is one vector, x then y."""

    def __init__(self, lp, scheme):
        self.lp, self.A, self.scheme, self.n = lp, lp.A, scheme, lp.A.shape[1]

    def start(self, x, y):
        self.candidate, self.z = np.concatenate([x, y]), np.zeros(self.n)

    def set_metric(self, s2, r2):
        self.s2, self.r2 = s2, r2

    def restart(self, sigma, lam, single=False):
        self.tau, self.eta = sigma * self.s2, self.r2 / (lam * sigma)
        self.w = self.w0 = self.candidate
        self.trail = []  # (w, w̄, z̄) of each step of the epoch

    def run(self, steps):
        for _ in range(steps):
            t = len(self.trail)
            bar, z = self._step(self.w)
            self.trail.append((self.w, bar, z))
            self.w = self.w + self.scheme.rho * (bar - self.w)
            if self.scheme.halpern:
                self.w = self.w0 / (t + 2) + self.w * (t + 1) / (t + 2)

    def measure(self, candidate):
        lp, A, s2, r2 = self.lp, self.A, self.s2, self.r2
        if candidate == Candidate.STEP_FROM_ITERATE:
            self.w_base = self.w
            self.candidate, z = self._step(self.w_base)
        elif candidate == Candidate.STEP_FROM_MEAN:
            self.w_base = np.mean([bar for _, bar, _ in self.trail], axis=0)
            self.candidate, z = self._step(self.w_base)
        else:  # true averages, where the back ends use an identity
            self.w_base, self.candidate, z = (
                np.mean(all, axis=0) for all in zip(*self.trail, strict=True)
            )
        x, y = self._split(self.candidate)
        reduced = lp.c - A.T @ y
        if self.scheme.refit_z:
            z = np.where((np.sign(z) * np.sign(reduced) > 0) | (lp.l == lp.u), reduced, 0.0)
        self.z = z
        dual, primal = reduced - z, A @ x - np.clip(A @ x, lp.L, lp.U)
        step_x, step_y = self._split(self.candidate - self.w_base)
        move_x, move_y = self._split(self.candidate - self.w0)
        return Sums(
            cost=lp.c @ x,
            column_support=support_terms(z, lp.l, lp.u).sum(),
            dual_error=np.sum(dual**2),
            scaled_dual_error=np.sum(dual**2 * s2),
            step_x=np.sum(step_x**2 / s2),
            step_cross=step_x @ (A.T @ step_y),
            move_x=np.sum(move_x**2 / s2),
            size_x=np.sum(x**2 / s2),
            row_support=support_terms(y, lp.L, lp.U).sum(),
            primal_error=np.sum(primal**2),
            scaled_primal_error=np.sum(primal**2 * r2),
            step_y=np.sum(step_y**2 / r2),
            move_y=np.sum(move_y**2 / r2),
            size_y=np.sum(y**2 / r2),
        )

    def point(self):
        return Point(*self._split(self.candidate), self.z)

    def activities(self):
        return self.A @ self.point().x

    def base(self):
        return self._split(self.w_base)

    def anchor(self):
        return self._split(self.w0)

    def _split(self, w):
        return w[: self.n], w[self.n :]

    def _step(self, w):
        lp, (x, y) = self.lp, self._split(w)
        s = x + self.tau * (self.A.T @ y - lp.c)
        x_bar = np.clip(s, lp.l, lp.u)
        v = self.A @ (2 * x_bar - x) - y / self.eta
        y_bar = self.eta * (np.clip(v, lp.L, lp.U) - v)
        return np.concatenate([x_bar, y_bar]), (x_bar - s) / self.tau
