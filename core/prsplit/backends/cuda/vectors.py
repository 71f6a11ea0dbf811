"""The vectors of the columns, or of the rows, as the kernels take them."""

from collections.abc import Iterable

import numpy as np

from prsplit.backends.cuda.gpu import struct
from prsplit.backends.cuda.matrix import COLUMNS, COUPLING, CudaMatrix
from prsplit.method.protocol import Array, LoadedLP, Quadratic, Scheme

# In the order of the structs in kernels.cu.
_DATA = ("lower", "upper", "cost")
_DOUBLES = (
    *("scale", "iterate", "sum", "anchor", "base", "candidate"),
    *("z", "reflection", "image", "base_image"),
)
_SINGLES = (*_DATA, "scale", "iterate", "sum", "anchor")
_OF_COLUMNS = ("z", "reflection", "base_image")


class Half:
    """`doubles` and `singles` have the arrays by name, with room for ghosts after the places."""

    def __init__(self, A: CudaMatrix, half: int, lp: LoadedLP, scheme: Scheme) -> None:
        self.size, width = A.halves[half].space.size, A.halves[1 - half].width

        def zeros(names: Iterable[str], dtype: type, unused: set[str]) -> dict[str, Array | None]:
            return {name: None if name in unused else A.gpu.zeros(width, dtype) for name in names}

        is_columns = half == COLUMNS
        # With Q, the costs change from point to point.
        cost = A.gpu.empty(self.size) if is_columns and lp.Q is not None else lp.c
        data = (lp.l, lp.u, cost) if is_columns else (lp.L, lp.U, None)
        unused = {*(["sum"] if scheme.halpern else []), *([] if is_columns else _OF_COLUMNS)}
        self.doubles = dict(zip(_DATA, data, strict=True))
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


class Curvature:
    """Q's vectors, and ξ's. Those that only P needs are None without it."""

    def __init__(self, A: CudaMatrix, c: Array, Q: Quadratic, scheme: Scheme) -> None:
        self.size, self.is_coupled = A.columns.size, Q.P is not None
        mixed, kept = scheme.mixed_precision, "anchor" if scheme.halpern else "sum"

        def for_P(names: Iterable[str], dtype: type, wanted: bool = True) -> dict[str, Array]:
            width = A.halves[COUPLING].width if self.is_coupled and wanted else 0
            return {name: A.gpu.zeros(width, dtype) if width else None for name in names}

        self.doubles = {"c": c, "e": Q.e, "scale": A.gpu.empty(self.size)}
        self.doubles |= for_P(("d", "x", "product", "image", "anchor_image"), np.float64)
        self.singles = {"e": A.gpu.empty(self.size, np.float32) if mixed else None}
        self.singles |= for_P(("gap", "product"), np.float32, mixed)
        self.vectors, self.offsets = struct(**self.doubles), struct(**self.singles)

        points = {"iterate", "anchor", "base", "candidate", "reflection", kept}
        self.lag: dict[str, Array] = dict.fromkeys(_DATA + _DOUBLES) | for_P(points, np.float64)
        self.lag_singles = dict.fromkeys(_SINGLES) | for_P(("iterate", kept), np.float32, mixed)
        self.lag_vectors = struct(size=self.size, **self.lag)
        self.lag_offsets = struct(**self.lag_singles)


def reflection_is_iterate(scheme: Scheme) -> bool:
    """Under plain PR, 2x̄ − x is the next iterate, and a step need not store it twice."""
    return scheme.rho == 2.0 and not scheme.halpern
