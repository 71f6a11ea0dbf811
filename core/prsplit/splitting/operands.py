"""The user's vectors, matrices and functions, checked and left on the device where they live.

Here and in the rest of the package, a vector meets only what NumPy and CuPy share: arithmetic,
`@`, `copy`, `astype`, `float` of a scalar, and NumPy functions that dispatch on their argument.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from prsplit.errors import InputError

Array = Any  # a vector of NumPy's, CuPy's or a library like them
Map = Callable[[Array], Array]


@dataclass(frozen=True)
class Linear:
    """A linear map and its adjoint. A multiple of the identity has no shape of its own."""

    name: str
    apply: Map
    adjoint: Map
    shape: tuple[int, int] | None = None
    sample: Array = None  # an array on the map's device, if it shows one

    def require(self, rows: int, columns: int) -> "Linear":
        if (self.shape or (columns, columns)) != (rows, columns):
            found = f"has shape {self.shape}" if self.shape else "is a multiple of the identity"
            raise InputError(f"{self.name} {found}, but the vectors need {(rows, columns)}")
        return self


def linear(name: str, value: Any) -> Linear:
    """From a number (that multiple of the identity), a dense or sparse matrix, or an operator."""
    if isinstance(value, Real):
        factor = float(value)
        if not math.isfinite(factor):
            raise InputError(f"{name} must be finite, not {value!r}")
        return Linear(name, lambda v: factor * v, lambda v: factor * v)
    is_operator = hasattr(value, "matvec") and hasattr(value, "shape")
    is_sparse = hasattr(value, "tocsr")
    if not is_operator and not is_sparse:
        value = _real_array(name, value)
    if len(value.shape) != 2:
        raise InputError(f"{name} must have two dimensions, but has shape {value.shape}")
    if np.dtype(getattr(value, "dtype", None)).kind == "c":
        raise InputError(f"{name} must be real, not complex")
    shape = int(value.shape[0]), int(value.shape[1])
    if is_operator:
        return Linear(name, value.matvec, _adjoint(name, value), shape)
    matrix = value.tocsr() if is_sparse else value
    entries = matrix.data if is_sparse else matrix
    _require_finite(name, entries)
    transpose = matrix.T
    return Linear(name, lambda v: matrix @ v, lambda v: transpose @ v, shape, entries)


def _adjoint(name: str, operator: Any) -> Map:
    def adjoint(v: Array) -> Array:
        try:
            if hasattr(operator, "rmatvec"):
                return operator.rmatvec(v)
        except NotImplementedError:  # how SciPy says that none was given
            pass
        raise InputError(f"{name} needs an rmatvec method, for products with its transpose")

    return adjoint


def vector(name: str, value: Any, size: int | None = None) -> Array:
    """A finite copy in double precision."""
    array = _real_array(name, [value] if isinstance(value, Real) else value)
    if array.ndim != 1 or size not in (None, array.shape[0]):
        wanted = "a vector" if size is None else f"a vector of length {size}"
        raise InputError(f"{name} must be {wanted}, but has shape {array.shape}")
    _require_finite(name, array)
    return array.astype(np.float64)


def function(name: str, value: Any) -> Callable[..., Array]:
    """Wrap a map from a vector, and perhaps a step, to a vector of the same length.

    It gets a copy and its answer is copied, so it may work in place or reuse a buffer.
    """
    if not callable(value):
        raise InputError(f"{name} must be callable, not {type(value).__name__}")

    def call(v: Array, *step: float) -> Array:
        answer = _real_array(f"the value of {name}", value(v.copy(), *step))
        if answer.shape != v.shape:
            raise InputError(f"{name} returned shape {answer.shape} for a vector of {v.shape}")
        return answer.astype(np.float64)

    return call


def proximal(name: str, value: Any) -> Callable[[Array, float], Array]:
    """From `prox(v, step)`, or an object with such a method."""
    # The method comes first: calling a PyProximal operator gives the function's value.
    return function(name, getattr(value, "prox", value))


def beside(sample: Array, host: np.ndarray) -> Array:
    """`host` on the device of `sample`."""
    return host if sample is None else np.asarray(host, like=sample)


def dot(u: Array, v: Array) -> float:
    return float(u @ v)


def norm(v: Array) -> float:
    return math.sqrt(dot(v, v))


def _real_array(name: str, value: Any) -> Array:
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries: fill them first")
    # NumPy's subclasses go too: a product with an np.matrix has two dimensions.
    if isinstance(value, np.ndarray) or not hasattr(value, "__array_function__"):
        try:
            value = np.asarray(value)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be an array of real numbers: {error}") from None
    if value.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of real numbers, not of type {value.dtype}")
    return value


def _require_finite(name: str, array: Array) -> None:
    if not bool(np.isfinite(array).all()):
        raise InputError(f"{name} has an entry that is NaN or infinite")
