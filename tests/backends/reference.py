"""The back-end protocol in plain NumPy, written from its docstrings."""

import numpy as np
import scipy.sparse as sp

from prsplit.data import Point, support_terms
from prsplit.method.protocol import Candidate, Entries, Sums
from tests.backends.projections import project_dual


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


def e_and_p(lp):
    n = lp.c.size
    Q = sp.csr_array((n, n)) if lp.Q is None else lp.Q.copy()
    e = Q.diagonal() * (np.diff(Q.indptr) == 1)
    return e, Q - sp.diags_array(e) if e.any() else Q


class Reference:
    """`Iterates` for a host LP, in its own order. A point is one vector, x, y, then ξ."""

    def __init__(self, lp, scheme):
        self.data, self.A, self.scheme, self.n = lp, lp.A, scheme, lp.A.shape[1]
        self.e, self.P = e_and_p(lp)

    def start(self, x, y):
        self.candidate, self.z = np.concatenate([x, y, x]), np.zeros(self.n)

    def set_metric(self, s2, r2, d=None):
        self.s2, self.r2, self.d = s2, r2, d if self.P.nnz else 0 * self.e

    def restart(self, sigma, lam, single=False, theta=1.0):
        self.sigma, self.theta = sigma, theta
        self.per_tau, self.eta = 1 / (sigma * self.s2) + theta * self.d, self.r2 / (lam * sigma)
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
        lp, A, s2, r2 = self.data, self.A, self.s2, self.r2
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
        e, P, d, theta = self.e, self.P, self.d, self.theta
        Qx, step_xi = e * x + P @ x, self._xi(self.candidate - self.w_base)
        reduced = Qx + lp.c - A.T @ y
        if self.scheme.refit_z:
            z = np.where((np.sign(z) * np.sign(reduced) > 0) | (lp.l == lp.u), reduced, 0.0)
        self.z = z
        dual, primal = reduced - z, project_dual(lp.cones, np.clip(A @ x, lp.L, lp.U) - A @ x)
        step_x, step_y = self._split(self.candidate - self.w_base)
        move_x, move_y = self._split(self.candidate - self.w0)
        return Sums(
            cost=lp.c @ x,
            column_support=support_terms(z, lp.l, lp.u).sum(),
            dual_error=np.sum(dual**2),
            scaled_dual_error=np.sum(dual**2 / (self.per_tau + e)) / self.sigma,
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
            quadratic=x @ Qx,
            size_Qx=Qx @ Qx,
            step_P=theta * d @ step_x**2 + (step_xi / theta - 2 * step_x) @ (P @ step_xi),
            move_P=move_x @ (P @ move_x),
            move_d=d @ move_x**2,
            move_e=e @ move_x**2,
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
        return w[: self.n], w[self.n : w.size - self.n]

    def _xi(self, w):
        return w[w.size - self.n :]

    def _step(self, w):
        lp, (x, y), xi = self.data, self._split(w), self._xi(w)
        free = (self.per_tau * x + self.A.T @ y - self.P @ xi - lp.c) / (self.per_tau + self.e)
        x_bar = np.clip(free, lp.l, lp.u)
        xi_bar = (xi + self.theta * (2 * x_bar - x)) / (1 + self.theta)
        v = self.A @ (2 * x_bar - x) - y / self.eta
        y_bar = project_dual(lp.cones, self.eta * (np.clip(v, lp.L, lp.U) - v))
        return np.concatenate([x_bar, y_bar, xi_bar]), (x_bar - free) * (self.per_tau + self.e)
