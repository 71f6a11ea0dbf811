"""The variables' bounds at the parameters' present values.

Once any bound is an expression, CVXPY's own vectors can be wrong. They take each bound to be affine
in the parameters, so `p * q` counts as `p`, and they let `nonneg=True` replace a tighter bound.
"""

from typing import Any

import numpy as np
from cvxpy.expressions.expression import Expression
from numpy.typing import NDArray


def evaluated_bounds(program: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    lower, upper = np.full(program.x.size, -np.inf), np.full(program.x.size, np.inf)
    for variable in program.variables:
        first = program.var_id_to_col[variable.id]
        columns = slice(first, first + variable.size)
        if variable.bounds is not None:
            lower[columns], upper[columns] = (_flat(b, variable.shape) for b in variable.bounds)
        if variable.is_nonneg():
            lower[columns] = np.maximum(lower[columns], 0.0)
        if variable.is_nonpos():
            upper[columns] = np.minimum(upper[columns], 0.0)
    return lower, upper


def _flat(bound: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    value: Any = bound.value if isinstance(bound, Expression) else bound
    # An expression's value may be sparse, and CVXPY counts one of shape (1, 1) as a scalar.
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    return np.broadcast_to(array.item() if array.size == 1 else array, shape).ravel(order="F")
