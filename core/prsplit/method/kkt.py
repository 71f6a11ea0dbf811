"""What the factorised step asks of a back end. Its vectors run over the columns, then the rows."""

from typing import NamedTuple, Protocol

from prsplit.method.protocol import Array, Scheme
from prsplit.runtime.clock import Clock


class Epoch(NamedTuple):
    """The iterate, as an offset from a point (p⁰, ζ⁰) with p⁰ = (ξ⁰, Aξ⁰) whose ζ⁰ is exact.

    Round-off in the factor is then relative to the movement, so it limits no tolerance.
    """

    s: Array  # minus p⁰ − Dζ⁰
    held: Array  # Dζ⁰
    lower: Array  # minus p⁰
    upper: Array
    memory: Array  # the sum of the points s̄, or under Halpern the first s


class KKT(Protocol):
    """The matrix of factorized.py, and the steps that solve with it."""

    def factorize(self, D: Array, free: Array, clock: Clock) -> Array:
        """Take these steps, and return them as round-off allows them.

        A row's may grow, as an equation's 0 must. A column's may shrink, and a `free` column's may
        grow without bound.
        """

    def run(self, epoch: Epoch, scheme: Scheme, t: int, steps: int) -> None:
        """Go on from the epoch's step t."""

    def step_from(self, epoch: Epoch) -> Array:
        """(ξ̄ − ξ⁰, y⁰ − ȳ) for one step. `epoch.s` becomes s̄, and `epoch.memory` stays."""
