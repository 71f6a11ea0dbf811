"""A quadratic objective, which Pyomo's compiler of standard forms does not take."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base import SortComponents
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder


class Terms(NamedTuple):
    """½x'Qx + c'x + offset, where x is `variables`."""

    variables: list[Any]
    c: NDArray[np.float64]
    offset: float
    Q: sp.csr_array | None = None


def quadratic_terms(objective: Any, in_rows: list[Any]) -> Terms:
    """The variables are those of the rows, and then those that only the objective has."""
    visitor = QuadraticRepnVisitor(
        {}, var_recorder=OrderedVarRecorder({}, {}, SortComponents.UNSORTED)
    )
    found = visitor.walk_expression(objective.expr)
    if found.nonlinear is not None:
        raise IncompatibleModelError(
            "prsplit takes only a linear or convex quadratic objective, but the objective "
            f"({objective.name}) has other nonlinear terms"
        )
    column = {id(variable): j for j, variable in enumerate(in_rows)}
    products = found.quadratic or {}
    linear = [column.setdefault(key, len(column)) for key in found.linear]
    pairs = [column.setdefault(key, len(column)) for pair in products for key in pair]
    n = len(column)
    c = np.zeros(n)
    c[linear] = list(found.linear.values())
    entries = np.fromiter(products.values(), np.float64, len(products))
    T = sp.csr_array((entries, (pairs[::2], pairs[1::2])), shape=(n, n))
    added = [visitor.var_map[key] for key in list(column)[len(in_rows) :]]
    return Terms(in_rows + added, c, float(found.constant), T + T.T)
