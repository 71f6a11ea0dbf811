"""Entries of A that are the round-off of zeros, such as cos(π/2).

Presolve and scaling would take them at their word: a row that is left with only such an entry
becomes a bound. So the problem is first solved without them, and that answer is then put to the
user's problem, which has them all.
"""

from dataclasses import replace

import numpy as np

from prsplit.backends.host import HostMatrix
from prsplit.data import ProblemData, with_entries
from prsplit.method.protocol import Entries
from prsplit.runtime.clock import Clock
from prsplit.transforms.transform import Transform
from prsplit.validation import ROUND_OFF


class WithoutNoise(Transform):
    def __init__(self, outer: ProblemData, inner: ProblemData) -> None:
        super().__init__(outer, inner)
        self.is_exact = inner is outer

    @property
    def note(self) -> str:
        entries = f"{self.outer.A.nnz - self.inner.A.nnz:,} of {self.outer.A.nnz:,} nonzeros"
        text = f"first solving without {entries}, as they look like round-off"
        return "" if self.is_exact else text

    def updated(self, outer: ProblemData) -> Transform | None:
        if not outer.agrees(self.outer, "A"):
            return None
        return WithoutNoise(outer, outer if self.is_exact else replace(outer, A=self.inner.A))


def without_noise(data: ProblemData, clock: Clock) -> Transform:
    """An entry is noise if it is round-off beside the largest of both its row and its column."""
    sizes = np.abs(data.A.data)
    if not sizes.size or sizes.min() > ROUND_OFF * sizes.max():
        return WithoutNoise(data, data)
    A = HostMatrix(data.A)
    rows = np.repeat(A.times(np.ones_like(data.c), Entries.LARGEST), np.diff(data.A.indptr))
    columns = A.transposed_times(np.ones_like(data.L), Entries.LARGEST)[data.A.indices]
    is_noise = sizes <= ROUND_OFF * np.minimum(rows, columns)
    if not is_noise.any():
        return WithoutNoise(data, data)
    cleaned = with_entries(data.A, data.A.data * ~is_noise).copy()
    cleaned.eliminate_zeros()
    return WithoutNoise(data, replace(data, A=cleaned))
