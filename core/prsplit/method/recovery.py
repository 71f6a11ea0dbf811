"""Carries points and rays between the user's problem and the one that is iterated on."""

from weakref import WeakKeyDictionary

import numpy as np

from prsplit.method.growth import Trail, growth
from prsplit.method.protocol import Array, LoadedLP
from prsplit.method.step import Step
from prsplit.method.termination import Optimality
from prsplit.model import Point, clip_to_signs
from prsplit.transform import Transform


class Recovery:
    def __init__(self, users: Optimality, transform: Transform, lp: LoadedLP) -> None:
        """`lp` is the transform's inner problem, on the back end. The user's may be there too."""
        self.users, self._transform, self.lp = users, transform, lp
        self._to_host = isinstance(users.lp.c, np.ndarray)
        self._undo = (transform if self._to_host else transform.beside(users.lp.c)).undo
        self.trails: WeakKeyDictionary[Step, Trail] = WeakKeyDictionary()  # only with cones

    def inward(self, x: Array, y: Array) -> tuple[Array, Array]:
        outer, inner = self.users.lp.A, self.lp.A
        x, y = self._transform.apply(outer.columns.get(x), outer.rows.get(y))
        return inner.columns.put(x), inner.rows.put(y)

    def point(self, step: Step) -> Point:
        """The step's candidate, as a point of the user's problem."""
        lp = self.users.lp
        x, y, z = self._outward(step.point())
        y = lp.nearest_prices(y)  # one by one, as memory is at its peak here
        z = clip_to_signs(z, lp.l, lp.u)
        return Point(np.clip(x, lp.l, lp.u), y, z)

    def primal_ray(self, dx: Array) -> Array:
        dx = self._transform.undo_primal_ray(self.lp.A.columns.get(dx))
        return self.users.lp.A.columns.put(dx)

    def dual_ray(self, dy: Array) -> Array:
        return self.users.lp.A.rows.put(self._transform.undo_dual_ray(self.lp.A.rows.get(dy)))

    def growth(self, step: Step, point: Point) -> Array | None:
        """That of the user's cones, on the way to the step's `point`."""
        if step not in self.trails or (mark := self.trails[step].earlier) is None:
            return None
        earlier = Point(mark.x, np.zeros_like(self.lp.L), np.zeros_like(self.lp.c))
        return growth(self.users, self._outward(earlier).x, point.x)

    def _outward(self, point: Point) -> Point:
        return self.users.lp.put(self._undo(self.lp.get(point, self._to_host)))
