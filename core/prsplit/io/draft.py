"""What both formats collect while they read, and the step from there to a Problem."""

from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from prsplit.io.faults import Doubts, Fault, decoded, quoted
from prsplit.problem import Problem

Floats = NDArray[np.float64]
Interval = tuple[Floats, Floats]


@dataclass
class Draft:
    """A model that is being read. Until `finish`, the objective is one of the rows."""

    relax: bool
    doubts: Doubts
    columns: dict[bytes, int] = field(default_factory=dict)
    maximize: bool = False
    offset: float = 0.0

    def drop_integrality(self, line: int, column: bytes, count: int = 1) -> None:
        subject = f"column {quoted(column)} is integer"
        if not self.relax:
            advice = "use relax=True (--relax) to solve the LP relaxation"
            raise Fault(line, f"{subject}, and prsplit solves linear programs only: {advice}")
        self.doubts.add("integer", line, f"integrality was dropped: {subject}", count)

    def finish(
        self,
        A: sp.csr_array,
        row_names: list[bytes],
        objective: int | None,
        sides: Interval,
        bounds: Interval,
    ) -> Problem:
        c = np.zeros(A.shape[1])
        if objective is not None:
            span = slice(*A.indptr[objective : objective + 2])
            c[A.indices[span]] = A.data[span]
            indptr = np.delete(A.indptr, objective + 1)
            indptr[objective + 1 :] -= span.stop - span.start
            data, indices = np.delete(A.data, span), np.delete(A.indices, span)
            A = sp.csr_array((data, indices, indptr), shape=(A.shape[0] - 1, A.shape[1]))
            sides = np.delete(sides[0], objective), np.delete(sides[1], objective)
            del row_names[objective]
        names = decoded(row_names), decoded(list(self.columns))
        return Problem(c, A, *sides, *bounds, self.offset, self.maximize, *names)


def filled(values: Floats, default: float | Floats) -> Floats:
    """With the default where the file gave no value, which NaN stands for."""
    return np.where(np.isnan(values), default, values)


def name_at(names: dict[bytes, int], index: int) -> bytes:
    """For messages only: it takes a pass over the names."""
    return next(islice(names, int(index), None))
