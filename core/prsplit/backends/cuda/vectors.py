"""The vectors of the columns, or of the rows, as the kernels take them."""

from collections.abc import Iterable

import numpy as np

from prsplit.backends.cuda.gpu import struct
from prsplit.backends.cuda.matrix import COLUMNS, CudaMatrix
from prsplit.method.protocol import Array, LoadedLP, Scheme

# In the order of the structs in kernels.cu.
_DOUBLES = (
    *("scale", "iterate", "sum", "anchor", "base", "candidate"),
    *("z", "reflection", "image", "base_image"),
)
_SINGLES = ("lower", "upper", "cost", "scale", "iterate", "sum", "anchor")
_OF_COLUMNS = ("z", "reflection", "base_image")


class Half:
    """`doubles` and `singles` have the arrays by name, with room for ghosts after the places."""

    def __init__(self, A: CudaMatrix, half: int, lp: LoadedLP, scheme: Scheme) -> None:
        self.size, width = A.halves[half].space.size, A.halves[1 - half].width

        def zeros(names: Iterable[str], dtype: type, unused: set[str]) -> dict[str, Array | None]:
            return {name: None if name in unused else A.gpu.zeros(width, dtype) for name in names}

        is_columns = half == COLUMNS
        data = (lp.l, lp.u, lp.c) if is_columns else (lp.L, lp.U, None)
        unused = {*(["sum"] if scheme.halpern else []), *([] if is_columns else _OF_COLUMNS)}
        self.doubles = dict(zip(("lower", "upper", "cost"), data, strict=True))
        self.doubles |= zeros(_DOUBLES, np.float64, unused)
        self.vectors = struct(size=self.size, **self.doubles)

        unused = {"sum" if scheme.halpern else "anchor"} if scheme.mixed_precision else {*_SINGLES}
        self.singles = zeros(_SINGLES, np.float32, unused)
        self.offsets = struct(**self.singles)
        if is_columns and scheme.mixed_precision and not reflection_is_iterate(scheme):
            self.singles["reflection"] = A.gpu.zeros(width, np.float32)

    def own(self, name: str) -> Array:
        """One of the doubles, without its ghosts."""
        vector: Array = self.doubles[name]
        return vector if vector.size == self.size else vector[: self.size]


def reflection_is_iterate(scheme: Scheme) -> bool:
    """Under plain PR, 2x̄ − x is the next iterate, and a step need not store it twice."""
    return scheme.rho == 2.0 and not scheme.halpern
