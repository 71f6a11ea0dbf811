"""The back-end protocol in plain NumPy, written from its docstrings."""

import numpy as np

from prsplit.backends.protocol import Candidate, Origin, RaySums, Sums
from prsplit.model import Point, clip_to_recession, clip_to_signs, support_terms


def norm2(v):
    return v @ v


class Reference:
    """A point is one vector, x then y."""

    def __init__(self, A, scheme):
        self.A, self.scheme, self.n = A, scheme, A.shape[1]

    def load(self, lp, row_weight, column_weight):
        self.lp, self.row_weight, self.column_weight = lp, row_weight, column_weight

    def start(self, x, y):
        self.candidate, self.z = np.concatenate([x, y]), np.zeros(self.n)

    def restart(self, sigma, lam):
        self.sigma, self.lam = sigma, lam
        self.w = self.anchor = self.candidate
        self.trail = []  # (w, w̄, z̄) of each step of the epoch

    def run(self, steps):
        for _ in range(steps):
            t = len(self.trail)
            bar, z = self._step(self.w)
            self.trail.append((self.w, bar, z))
            self.w = self.w + self.scheme.rho * (bar - self.w)
            if self.scheme.halpern:
                self.w = self.anchor / (t + 2) + self.w * (t + 1) / (t + 2)

    def measure(self, candidate):
        lp, A = self.lp, self.A
        if candidate == Candidate.STEP_FROM_ITERATE:
            self.base = self.w
            self.candidate, z = self._step(self.base)
        elif candidate == Candidate.STEP_FROM_MEAN:
            self.base = np.mean([bar for _, bar, _ in self.trail], axis=0)
            self.candidate, z = self._step(self.base)
        else:  # true averages, where the back ends use an identity
            self.base, self.candidate, z = (
                np.mean(all, axis=0) for all in zip(*self.trail, strict=True)
            )
        x, y = self._split(self.candidate)
        reduced = lp.c - A.T @ y
        if self.scheme.refit_z:
            z = np.where((np.sign(z) * np.sign(reduced) > 0) | (lp.l == lp.u), reduced, 0.0)
        self.z = z
        dual, primal = reduced - z, A @ x - np.clip(A @ x, lp.L, lp.U)
        step_x, step_y = self._split(self.candidate - self.base)
        move_x, move_y = self._split(self.candidate - self.anchor)
        return Sums(
            cost=lp.c @ x,
            column_support=support_terms(z, lp.l, lp.u).sum(),
            dual_error=norm2(dual),
            weighted_dual_error=norm2(self.column_weight * dual),
            step_x=norm2(step_x),
            step_cross=step_x @ (A.T @ step_y),
            move_x=norm2(move_x),
            row_support=support_terms(y, lp.L, lp.U).sum(),
            primal_error=norm2(primal),
            weighted_primal_error=norm2(self.row_weight * primal),
            step_y=norm2(step_y),
            move_y=norm2(move_y),
        )

    def measure_ray(self, origin):
        lp, A = self.lp, self.A
        start = {Origin.ZERO: 0.0, Origin.BASE: self.base, Origin.ANCHOR: self.anchor}[origin]
        dx, dy = self._split(self.candidate - start)
        dx, dy = self.trial = clip_to_recession(dx, lp.l, lp.u), clip_to_signs(dy, lp.L, lp.U)
        dz = clip_to_signs(-(A.T @ dy), lp.l, lp.u)
        return RaySums(
            cost=lp.c @ dx,
            column_support=support_terms(dz, lp.l, lp.u).sum(),
            dual_error=norm2(A.T @ dy + dz),
            size_x=norm2(dx),
            row_support=support_terms(dy, lp.L, lp.U).sum(),
            primal_error=norm2(A @ dx - clip_to_recession(A @ dx, lp.L, lp.U)),
            size_y=norm2(dy),
        )

    def point(self):
        return Point(*self._split(self.candidate.copy()), self.z.copy())

    def ray(self):
        return self.trial

    def lanczos(self, start, steps):
        q, before, alphas, betas = start, 0.0, [], [0.0]
        for _ in range(steps):
            p = self.A @ (self.A.T @ q) - betas[-1] * before
            alphas.append(p @ q)
            p = p - alphas[-1] * q
            betas.append(np.sqrt(norm2(p)))
            q, before = (p / betas[-1] if betas[-1] else 0 * p), q
        return np.array(alphas), np.array(betas[1:])

    def rest(self):
        pass

    def _split(self, w):
        return w[: self.n], w[self.n :]

    def _step(self, w):
        lp, sigma, (x, y) = self.lp, self.sigma, self._split(w)
        s = x + sigma * (self.A.T @ y - lp.c)
        x_bar = np.clip(s, lp.l, lp.u)
        v = self.A @ (2 * x_bar - x) - self.lam * sigma * y
        y_bar = (np.clip(v, lp.L, lp.U) - v) / (self.lam * sigma)
        return np.concatenate([x_bar, y_bar]), (x_bar - s) / sigma
