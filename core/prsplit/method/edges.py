"""A probe for a long, almost flat edge that leads away from a point which has passed the test.

The test bounds the objective's slope along such an edge, but not the edge's length. That slope is
what no change of the prices can take out of the dual residual. So the probe projects the residual
on the face that the prices hold the point to, and looks how far the result can be followed.
"""

import math
from typing import NamedTuple

import numpy as np

from prsplit.method import by_cone
from prsplit.method.certificates import IMAGE_NOISE, PrimalRays
from prsplit.method.protocol import Array, Entries, LoadedLP
from prsplit.method.rays import EXACT
from prsplit.method.scaling import rough_scaling
from prsplit.model import EPSILON, Point
from prsplit.runtime.clock import Clock
from prsplit.validation import INFINITE

# An edge matters if it gains this many times tol of the objective's size.
MATTERS = 10.0
# Costs that were rounded to a dozen digits tilt an optimal face by less than this.
TILT = 1e-11
# The projection may take this many steps, and as many more as visit this many rows and columns.
# A step's share of Python counts as this many of those. That keeps it near 1% of a solve.
LEAST_STEPS, VISITS, PYTHON_VISITS = 3, 1e5, 500
# It may take this many if it leaves the face by less than this share of its length, or if the
# bounds alone leave room to gain this share of the objective.
MOST_STEPS, PROMISING, SUSPECT = 1000, 1e-5, 0.1


class Edge(NamedTuple):
    direction: Array
    least_gain: float
    end: Array | None = None  # x there, if it has one
    ray: Array | None = None  # the proof that it has none, if there is one


def flat_edge(
    lp: LoadedLP, point: Point, objective: float, tol: float, clock: Clock
) -> Edge | None:
    """None is no proof that there is none, since the search is short."""
    A, (x, y, z) = lp.A, point
    least_gain, gradient = MATTERS * tol * (1 + abs(objective)), lp.gradient(x)
    descent = (A.transposed_times(y) - gradient) * (z == 0)
    gains = descent * np.where(descent > 0, lp.u - x, np.where(descent < 0, lp.l - x, 0.0))
    most, within_bounds = A.sums(gains, np.where(gains < np.inf, gains, 0.0))
    if most < least_gain:  # by duality, no point gains more
        return None
    size = sum(A.sums(np.ones_like(x, bool), np.ones_like(y, bool)))
    steps = LEAST_STEPS + int(VISITS / (PYTHON_VISITS + size))
    if within_bounds > SUSPECT * (1 + abs(objective)):
        steps = MOST_STEPS
    probe = _Probe(lp, point, descent, least_gain, steps, clock)
    if (direction := probe.direction()) is None:
        return None
    edge = Edge(direction, least_gain)
    if (end := probe.end(direction)) is not None:
        return edge._replace(end=end)
    if (ray := PrimalRays(lp).proof(direction, point)) is not None:
        return edge._replace(ray=ray)
    slope, terms = A.sums(-gradient * direction, np.abs(gradient * direction))
    return edge if slope > TILT * terms else None


class _Probe:
    def __init__(
        self,
        lp: LoadedLP,
        point: Point,
        descent: Array,
        least_gain: float,
        steps: int,
        clock: Clock,
    ) -> None:
        A, (x, y, z) = lp.A, point
        self._lp, self._x, self._descent, self._least_gain = lp, x, descent, least_gain
        self._steps, self._most_steps, self._clock = 0, steps, clock
        terms = np.abs(lp.c) + A.transposed_times(np.abs(y), Entries.ABSOLUTE)
        if lp.Q is not None:
            terms += lp.Q.times(np.abs(x), Entries.ABSOLUTE)
        self._noise = IMAGE_NOISE * terms
        # The face is where these do not move. A cone that has a price is held whole.
        is_equation = lp.L == lp.U if A.K is None else (lp.L == lp.U) & ~A.K.rows
        self._held_columns = (z != 0) | (lp.l == lp.u)
        self._held_rows = (by_cone.norms(A, y) > 0) | is_equation

    def direction(self) -> Array | None:
        """One that gains enough before anything stops it. What does stop it joins the face."""
        lp, A = self._lp, self._lp.A
        if not A.largest(np.abs(self._descent) - self._noise):
            return None
        s, r = rough_scaling(lp, passes=(self._most_steps - LEAST_STEPS) // 2)
        move = s * self._descent
        while True:
            free = ~self._held_columns
            if (move := self._projected(move * free, s * free, r * self._held_rows)) is None:
                return None
            direction = s * move
            columns, rows = self._beyond(direction, self._least_gain / self._slope(direction))
            if not any(A.sums(columns, rows)):
                return direction
            self._held_columns |= columns
            self._held_rows |= rows

    def end(self, direction: Array) -> Array | None:
        """By bisection on a log scale, which serves bounds, rows and cones alike."""
        lp, A, slope = self._lp, self._lp.A, self._slope(direction)
        near, far = self._least_gain / slope, (endless := INFINITE / A.largest(np.abs(direction)))
        if lp.Q is not None:
            terms = np.abs(direction) * lp.Q.times(np.abs(direction), Entries.ABSOLUTE)
            curvature, size = A.sums(direction * lp.Q.times(direction), terms)
            if curvature > EPSILON * size:
                far = min(far, slope / curvature)
        if not any(A.sums(*self._beyond(direction, far))):
            return None if far == endless else self._x + far * direction
        while near < (middle := math.sqrt(near * far)) < far:
            is_beyond = any(A.sums(*self._beyond(direction, middle)))
            near, far = (near, middle) if is_beyond else (middle, far)
        return np.clip(self._x + far * direction, lp.l, lp.u)

    def _slope(self, direction: Array) -> float:
        return self._lp.A.sums(self._descent * direction)[0]

    def _beyond(self, direction: Array, length: float) -> tuple[Array, Array]:
        """The columns, and the rows off the face, that such a move takes further out of bounds."""
        lp, x = self._lp, self._x + length * direction
        now, then = (
            by_cone.norms(lp.A, Ax - lp.nearest_activities(Ax))
            for Ax in map(lp.A.times, (self._x, x))
        )
        return (x < lp.l) | (x > lp.u), (then > now) & ~self._held_rows

    def _projected(self, move: Array, s: Array, r: Array) -> Array | None:
        """The part of a scaled move that stays on the face, by Craig's conjugate gradients.

        Q's rows count as the face's, but only until the move gains enough in spite of them.
        """
        A, Q = self._lp.A, self._lp.Q
        [length] = A.sums(move * move)
        if Q is not None:
            sizes = Q.times(s, Entries.ABSOLUTE)
            q = (s * sizes * self._least_gain > length) / (sizes + (sizes == 0))
        search, before, vanished = np.zeros_like(move), math.inf, EXACT**2 * length
        while True:
            direction = s * move
            miss = r * A.times(direction)
            length, error, slope, noise = A.sums(
                move * move, miss * miss, self._descent * direction, self._noise * np.abs(direction)
            )
            if not (slope > noise and length > vanished):
                break
            is_edge = error <= EXACT**2 * length
            if Q is not None:
                bend = Q.times(direction)
                off_Q, curvature = A.sums((q * bend) ** 2, direction * bend)
                error, is_edge = (
                    error + off_Q,
                    is_edge and slope**2 > 2 * self._least_gain * curvature,
                )
            if is_edge:
                return move
            if not self._may_go_on(error, length):
                break
            gradient = A.transposed_times(r * miss)
            if Q is not None:
                gradient += Q.times(q * q * bend)
            search, before = s * gradient + error / before * search, error
            move = move - error / (A.sums(search * search)[0] or math.inf) * search
        return None

    def _may_go_on(self, error: float, length: float) -> bool:
        self._steps += 1
        if error <= PROMISING**2 * length:
            self._most_steps = MOST_STEPS
        # A short probe is part of the test, so that a limit of 0 still accepts an optimal start.
        if self._steps > LEAST_STEPS + VISITS / PYTHON_VISITS:
            self._clock.poll()
        return error > 0 and self._steps < self._most_steps
