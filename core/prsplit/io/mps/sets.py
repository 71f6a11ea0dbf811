"""The named sets of RHS, RANGES and BOUNDS."""

import numpy as np

from prsplit.io.faults import Doubts
from prsplit.io.mps.lines import Lines
from prsplit.io.words import Mask, Words


class FirstSet:
    """A section may hold several named sets, of which the format says to use the first."""

    def __init__(self, section: str, doubts: Doubts) -> None:
        self._section, self._doubts = section, doubts
        self._name = b""
        self._inside = True

    def members(self, lines: Lines, names: Words, named: Mask) -> Mask:
        """Which lines belong to it. A line without a name goes with the line before."""
        names = names[named]
        if names.size and not self._name:
            self._name = names[0].lower()
        spellings = {name for name in set(names.tolist()) if name.lower() == self._name}
        ours = np.fromiter(map(spellings.__contains__, names.tolist()), bool, names.size)
        ignored = f"only the first {self._section} set is used: {{}} is ignored"
        self._doubts.add_where(~ours, lines.number[named], ignored, names.item)
        inside = np.append(self._inside, ours)
        self._inside = inside[-1]
        return inside[np.cumsum(named)]
