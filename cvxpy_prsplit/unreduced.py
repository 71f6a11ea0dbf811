"""Constraints that CVXPY would not reduce to the solver's cones.

CVXPY converts only the kinds of constraint that it has seen at the top level. It passes the others
on in a form that the solver did not ask for, or drops them without a word. They come from inside
`indicator`, `partial_optimize` and `perspective`, and from its own approximation of other cones.
"""

from collections.abc import Iterator
from typing import Any

import scipy.sparse as sp
from cvxpy.constraints import PSD, FiniteSet, NonPos, PowConeND
from cvxpy.constraints.constraint import Constraint
from cvxpy.error import SolverError
from cvxpy.problems.problem import Problem
from cvxpy.reductions.cone2cone.approx import APPROX_CONE_CONVERSIONS
from cvxpy.utilities.psd_utils import TriangleKind, psd_format_mat

from cvxpy_prsplit.refusals import INTEGER, left_out


def declare_nested_cones(form: Any) -> None:
    """Add them to the sets from which CVXPY will choose its reductions for `form`."""
    problem = form._problem
    kinds = {type(node) for node in _nested([problem.objective, *problem.constraints])}
    if FiniteSet in kinds:
        raise SolverError(f"{INTEGER} A FiniteSet needs integers.")
    if not kinds:
        return
    # Atoms make the first two, which cost nothing if there are none.
    needed = {PSD, PowConeND} | (kinds & {NonPos, *APPROX_CONE_CONVERSIONS})
    for quad_obj in False, True:
        form.cones(quad_obj).update(needed)
        if missing := needed - form.cones(quad_obj):  # a later CVXPY may hand out a copy
            raise left_out(missing)


def triangles(program: Any) -> sp.csr_array | None:
    """The map from a compiled program's rows to the solver's, if it still has whole matrices."""
    if not program.constr_map.get(PSD):
        return None
    blocks = [
        psd_format_mat(c, TriangleKind.LOWER, True) if type(c) is PSD else sp.eye_array(c.size)
        for c in program.constraints
    ]
    return sp.block_diag(blocks, format="csr")


def _nested(parts: list[Any]) -> Iterator[Any]:
    """The constraints below these parts of a problem, and whatever else can hold some."""
    seen, waiting = set(), [arg for part in parts for arg in part.args]
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            if (
                isinstance(node, Constraint | Problem)
                or type(node).__name__.lower() == "perspective"
            ):
                yield node
            waiting += node if isinstance(node, list | tuple) else node.args
