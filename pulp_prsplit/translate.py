"""From PuLP's problem to prsplit's, and the answer back."""

from typing import Any

import numpy as np
import pulp
import scipy.sparse as sp

import prsplit
from pulp_prsplit.model import Model
from pulp_prsplit.supported import IS_PULP_3, SUPPORTED

# Under the other statuses the last point means nothing.
WITH_A_POINT = ("optimal", "time_limit", "iteration_limit", "interrupted", "stalled")


def read(lp: Any) -> Model:
    try:
        if IS_PULP_3:
            from pulp_prsplit.pulp3 import Pulp3Model

            return Pulp3Model(lp)
        from pulp_prsplit.pulp4 import Pulp4Model

        return Pulp4Model(lp)
    except (AttributeError, ImportError) as error:  # a private name has moved
        raise pulp.PulpSolverError(SUPPORTED.complaint(error)) from error


def to_problem(model: Model, relax: bool) -> prsplit.Problem:
    if model.has_sos:
        raise pulp.PulpSolverError(
            "prsplit solves continuous problems only, not special ordered sets"
        )
    if model.integers and not relax:
        raise pulp.PulpSolverError(
            f"prsplit solves continuous problems only, but {model.integers[0]!r} is integer "
            f"({len(model.integers):,} in all). To solve the relaxation, pass mip=False."
        )
    starts = np.cumsum([0, *model.counts])
    shape = len(model.counts), len(model.column_names)
    terms = sp.csr_array((model.coefficients, model.columns, starts), shape)
    senses, sides = np.array(model.senses), np.array(model.sides, float)
    return prsplit.Problem(
        c=terms[-1:],
        A=terms[:-1],
        row_lower=np.where(senses == pulp.LpConstraintLE, -np.inf, sides),
        row_upper=np.where(senses == pulp.LpConstraintGE, np.inf, sides),
        lower=model.lower,
        upper=model.upper,
        offset=model.offset,
        maximize=model.lp.sense == pulp.LpMaximize,
        row_names=model.row_names,
        column_names=model.column_names,
    )


def starting_point(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """What has no value starts at 0."""
    x, y = (np.nan_to_num(np.array(values, float)) for values in model.point())
    return x, y


def load(model: Model, problem: prsplit.Problem, result: prsplit.Result) -> None:
    if result.status not in WITH_A_POINT:
        model.clear()
        return
    slacks = np.array(model.sides, float) - problem.A @ result.x
    model.assign(result.x.tolist(), result.z.tolist(), result.y.tolist(), slacks.tolist())
