"""The factorised step with cones.

A cone's slack is G(Ax − L), for a shape G that is learnt with the steps, and its dual is G⁻ᵀy. In
these coordinates the cone has one κ, and the step is that of factorized.py with v̄ = Π(s) on GK.
"""

import numpy as np

from prsplit.method.factorized.step import FactorizedStep
from prsplit.method.factorized.weights import Window
from prsplit.method.lesson import Lesson
from prsplit.method.protocol import Array, Factorization, LoadedLP
from prsplit.method.scaling import Scaling
from prsplit.runtime.clock import Budget
from prsplit.settings import Settings


class ConicStep(FactorizedStep):
    """To the step that it extends, a cone's rows look like equations with sides of 0."""

    leaps = False  # on a curved face it gains its digits one by one

    def __init__(self, factorization: Factorization, first: Scaling) -> None:
        super().__init__(factorization, first)
        assert self._kkt.shapes is not None
        self._shapes = self._kkt.shapes

    def start(self, lp: LoadedLP, x: Array, y: Array, settings: Settings, budget: Budget) -> None:
        assert lp.A.K is not None
        self._K, self._apex = lp.A.K, np.where(lp.A.K.rows, lp.L, 0.0)
        self._shapes.forget()
        super().start(lp, x, y, settings, budget)

    def _sides(self) -> tuple[Array, Array]:
        return self.lp.L - self._apex, self.lp.U - self._apex

    def _activities_and_duals(self, xi: Array, y: Array) -> tuple[Array, Array]:
        G = self._shapes.times
        return G(self.lp.A.times(xi) - self._apex), G(y, inverse=True, transposed=True)

    def _unshaped(self, dy: Array) -> Array:
        return self._shapes.times(dy, transposed=True)

    def _settle(self) -> None:
        """Split the candidate into a slack and a price, which are orthogonal under any shape."""
        super()._settle()
        G, activities, duals = self._shapes.times, self._p[self._n :], self._zeta[self._n :]
        if self._D is None:
            self._slack = G(self._shapes.project(activities), inverse=True)
            self._price = self._y
            return
        kappa = self._D[self._n :]
        slack = self._shapes.project(s := activities - kappa * duals)
        self._slack, self._price = G(slack, inverse=True), self._unshaped((slack - s) / kappa)

    def _pair(self) -> tuple[Array, Array]:
        """The slack and the price under the present shape."""
        G = self._shapes.times
        return G(self._slack), G(self._price, inverse=True, transposed=True)

    def _first_iterate(self, held: Array) -> Array:
        s, (slack, price), n = super()._first_iterate(held), self._pair(), self._n
        s[n:] = np.where(self._K.rows, slack - self._p[n:] + held[n:] - self._D[n:] * price, s[n:])
        return s

    def _prices(self) -> Array:
        return self._K.project_dual(super()._prices())

    def _learn(self, window: Window) -> None:
        (slack, price), n = self._pair(), self._n
        root = np.sqrt(window.D[n:])
        parts = slack / root, price * root, window.dv[n:] / root, window.dzeta[n:] * root

        def learn_shapes(unit: float) -> Array:
            return self._shapes.learn(Lesson(*(part / unit for part in parts)))

        super()._learn(window._replace(learn_shapes=learn_shapes))
        self._move_to(self._p[:n], self._y)
