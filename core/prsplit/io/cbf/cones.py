"""CBF's cones in terms of ours.

The file puts *expressions* into cones: its constraints, and its variables. Each row of our cones is
a combination of one or two of those. A power cone in more than three dimensions also needs
variables of its own, which become further expressions.
"""

import math
import re
from collections.abc import Sequence
from functools import cache
from itertools import accumulate

import numpy as np
import scipy.sparse as sp

from prsplit.cones import Cones
from prsplit.cones.semidefinite.triangle import triangle
from prsplit.io.cbf.structure import Axis, Domain
from prsplit.io.faults import Fault, quoted

LINEAR = {b"F": (-np.inf, np.inf), b"L+": (0.0, np.inf), b"L-": (-np.inf, 0.0), b"L=": (0.0, 0.0)}
_POWER = re.compile(rb"@(\d{1,18}):(POW\*?)")
_HALF_ROOT = math.sqrt(0.5)

Combination = dict[int, float]  # a factor for each expression
Weights = dict[str, list[list[float]]]  # by keyword, POWCONES or POW*CONES


class _Rows:
    """Those of one kind of cone."""

    def __init__(self) -> None:
        self._size = 0
        self._rows: list[int] = []
        self._expressions: list[int] = []
        self._factors: list[float] = []

    def combine(self, *rows: Combination) -> None:
        for row in rows:
            self._rows += [self._size] * len(row)
            self._expressions += row
            self._factors += row.values()
            self._size += 1

    def copy(self, expressions: range, factors: Sequence[float] = ()) -> None:
        self._rows += range(self._size, self._size + len(expressions))
        self._expressions += expressions
        self._factors += factors or [1.0] * len(expressions)
        self._size += len(expressions)

    def matrix(self, expressions: int) -> sp.csr_array:
        places = np.array([self._rows, self._expressions], np.intp)
        return sp.csr_array((self._factors, places), shape=(self._size, expressions), dtype=float)


class Translation:
    def __init__(self, expressions: int, weights: Weights) -> None:
        self.expressions = expressions  # with the new variables
        self._weights = weights
        self._second_order, self._semidefinite = _Rows(), _Rows()
        self._exponential, self._power = _Rows(), _Rows()
        self._sizes: list[int] = []
        self._orders: list[int] = []
        self._exponents: list[float] = []

    def add(self, axis: Axis, first: int) -> None:
        """The cones of the constraints or of the variables, whose first expression is given."""
        for domain in axis.domains:
            if domain.name not in LINEAR:
                self._add_cone(domain, range(first, first + domain.size))
            first += domain.size
        for factors in map(cache(_triangle_factors), axis.orders):
            self._semidefinite.copy(range(first, first + len(factors)), factors)
            first += len(factors)
        self._orders += axis.orders

    def finish(self) -> tuple[sp.csr_array, Cones]:
        """The cones' rows as a matrix that multiplies the expressions."""
        kinds = self._second_order, self._semidefinite, self._exponential, self._power
        blocks = [rows.matrix(self.expressions) for rows in kinds]
        cones = Cones(self._sizes, self._orders, blocks[2].shape[0] // 3, self._exponents)
        return sp.vstack(blocks, format="csr"), cones

    def _add_cone(self, domain: Domain, x: range) -> None:
        name = domain.name
        if name == b"Q":
            self._add_second_order([], x)
        elif name == b"QR":  # 2ab is the difference of these two rows' squares
            _require_size(domain, len(x) >= 2, "at least 2")
            turned = [{x[0]: _HALF_ROOT, x[1]: sign * _HALF_ROOT} for sign in (1, -1)]
            self._add_second_order(turned, x[2:])
        elif name == b"EXP":
            _require_size(domain, len(x) == 3, "3")
            self._exponential.copy(x[::-1])
        elif name == b"EXP*":  # x₀ ≥ −x₂·exp(x₁/x₂ − 1)
            _require_size(domain, len(x) == 3, "3")
            self._exponential.combine({x[2]: 1, x[1]: -1}, {x[2]: -1}, {x[0]: 1})
        elif power := _POWER.fullmatch(name):
            self._add_power(domain, x, int(power[1]), is_dual=power[2] == b"POW*")
        else:
            known = "F, L+, L-, L=, Q, QR, EXP, EXP*, @k:POW and @k:POW*"
            raise Fault(domain.line, f"prsplit does not read the cone {quoted(name)}, only {known}")

    def _add_second_order(self, first: list[Combination], rest: range) -> None:
        self._second_order.combine(*first)
        self._second_order.copy(rest)
        self._sizes.append(len(first) + len(rest))

    def _add_power(self, domain: Domain, x: range, index: int, is_dual: bool) -> None:
        """The weighted geometric mean of the first entries bounds the norm of the others."""
        keyword = "POW*CONES" if is_dual else "POWCONES"
        listed = self._weights.get(keyword, [])
        if index >= len(listed) or not listed[index]:
            raise Fault(domain.line, f"{keyword} has no weights for {quoted(domain.name)}")
        weights, rest = listed[index], x[len(listed[index]) :]
        _require_size(domain, len(x) >= len(weights), f"at least {len(weights)}, as its weights")
        totals = list(accumulate(reversed(weights)))[::-1]  # of each weight and those after it
        bases = [{x[k]: totals[0] / weight if is_dual else 1} for k, weight in enumerate(weights)]
        if len(bases) == 1:
            return self._add_second_order(bases, rest)
        bounded: Combination = dict.fromkeys(rest, 1)
        if len(rest) > 1:
            bounded = self._new_variable()
            self._add_second_order([bounded], rest)
        # The mean of several is that of the first and of the mean of the others.
        for k, base in enumerate(bases[:-1]):
            others = bases[-1] if k == len(bases) - 2 else self._new_variable()
            if not 0 < (exponent := weights[k] / totals[k]) < 1:
                cause = f"the weights of {quoted(domain.name)} give the exponent {exponent:g}"
                raise Fault(domain.line, f"{cause}, which must lie strictly between 0 and 1")
            self._power.combine(base, others, bounded)
            self._exponents.append(exponent)
            bounded = others
        return None

    def _new_variable(self) -> Combination:
        self.expressions += 1
        return {self.expressions - 1: 1}


def _require_size(domain: Domain, fits: bool, size: str) -> None:
    if not fits:
        cause = f"the cone {quoted(domain.name)} has the size {domain.size}, but needs {size}"
        raise Fault(domain.line, cause)


def _triangle_factors(order: int) -> list[float]:
    return triangle(order)[2].tolist()
