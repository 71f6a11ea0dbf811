"""Hand the bounds of a removed row or column to one that stays, and its multiplier back."""

from dataclasses import dataclass

import numpy as np

from prsplit.model import Vector
from prsplit.presolve.arithmetic import (
    NEGLIGIBLE,
    ROUND_OFF,
    Index,
    Mask,
    clip,
    one_of_each,
    over,
    where,
)
from prsplit.problem import INFINITE


@dataclass(frozen=True)
class Handover:
    """Each `giver`, being `ratio` times its `taker`, gave it a lower (sign 1) or an upper bound."""

    taker: Index
    giver: Index
    ratio: Vector
    sign: Vector

    def hand_back(self, takers: Vector, givers: Vector) -> None:
        """Move each multiplier to the line whose bound it prices."""
        priced = where(takers[self.taker] * self.sign > 0)
        taker = self.taker[priced]
        givers[self.giver[priced]] = takers[taker] / self.ratio[priced]
        takers[taker] = 0.0


def tighten(
    bounds: tuple[Vector, Vector],
    taker: Index,
    giver: Index,
    ratio: Vector,
    offers: tuple[Vector, Vector],
    terms: Vector,
) -> tuple[Mask, Handover]:
    """Impose offers[0] <= ratio·taker <= offers[1] on `bounds`, in place.

    `terms` is the size of what was summed to make each offer. Returns which offers were taken: a
    taker whose bounds would cross by more than round-off takes none.
    """
    lower, upper = bounds
    low, high = over(ratio, *offers)
    old_low, old_high = lower[taker], upper[taker]
    np.maximum.at(lower, taker, low)
    np.minimum.at(upper, taker, high)
    new_low, new_high = lower[taker], upper[taker]
    gives_low = (low == new_low) & (low > old_low)
    gives_high = (high == new_high) & (high < old_high)

    taken = (new_low < INFINITE) & (new_high > -INFINITE)
    crossed = new_low > new_high
    if crossed.any() or not taken.all():
        error = np.zeros(lower.size)
        np.maximum.at(error, taker, np.where(gives_low | gives_high, terms / np.abs(ratio), 0.0))
        size = np.abs(new_low)
        allowed = np.minimum(ROUND_OFF * (size + error[taker]), NEGLIGIBLE * (1.0 + size))
        taken &= ~crossed | (new_low - new_high <= allowed)
        meeting = clip(new_low, old_low, old_high)
        lower[taker] = np.where(taken, np.where(crossed, meeting, new_low), old_low)
        upper[taker] = np.where(taken, np.where(crossed, meeting, new_high), old_high)

    lows, highs = where(gives_low & taken), where(gives_high & taken)
    offer = np.concatenate([lows, highs])
    is_high = np.arange(offer.size) >= lows.size
    first = one_of_each(2 * taker[offer] + is_high, 2 * lower.size)
    offer, sign = offer[first], np.where(is_high[first], -1.0, 1.0)
    return taken, Handover(taker[offer], giver[offer], ratio[offer], sign)
