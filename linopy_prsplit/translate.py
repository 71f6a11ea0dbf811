"""From linopy's model and options to prsplit's problem and settings."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import linopy
import numpy as np

import prsplit
from linopy_prsplit.names import name_of, naming_errors

logger = logging.getLogger("linopy.prsplit")


def to_problem(model: Any, with_coordinates: bool) -> prsplit.Problem:
    _refuse_integers(model)
    # linopy has just dropped the rows without terms, and may still hold their labels.
    model.constraints.label_index.invalidate()
    M = model.matrices
    _warn_of_dropped_rows(model, M.clabels)
    rows = (name_of(model.constraints, label) for label in M.clabels)
    columns = (name_of(model.variables, label) for label in M.vlabels)
    with naming_errors(model):
        return prsplit.Problem(
            c=M.c,
            A=M.A,
            row_lower=np.where(M.sense == "<", -np.inf, M.b),
            row_upper=np.where(M.sense == ">", np.inf, M.b),
            lower=M.lb,
            upper=M.ub,
            maximize=model.sense == "max",
            row_names=rows if with_coordinates else None,
            column_names=columns if with_coordinates else None,
            Q=M.Q,
        )


def to_settings(
    options: Mapping[str, Any], log_fn: Path | None, warmstart_fn: Path | None
) -> dict[str, Any]:
    """prsplit checks the names and values."""
    options = dict(options)
    settings = {
        # Like linopy's other solvers, it prints unless it is told not to. The option is PyPSA's.
        "verbose": options.pop("log_to_console", True),
        "log": log_fn,
        # linopy calls a limit "ok", so there must be none that the user did not set.
        "time_limit": None,
    }
    if warmstart_fn is not None:
        settings["warm_start"] = prsplit.read_solution(warmstart_fn)
    return settings | options


def _refuse_integers(model: Any) -> None:
    """linopy refuses all else that a solver lacks, but would let this be relaxed in silence."""
    kinds = (*model.binaries.items(), *model.integers.items())
    if names := [name for name, variable in kinds if (variable.labels.values >= 0).any()]:
        raise ValueError(
            "prsplit solves continuous problems only, but these variables are integer: "
            f"{', '.join(map(repr, names))}. To solve the relaxation, call model.variables.relax() "
            "or, for PyPSA's unit commitment, pass linearized_unit_commitment=True."
        )


def _warn_of_dropped_rows(model: Any, kept: np.ndarray) -> None:
    """A row such as 0·x ≥ 1 never reaches a solver.

    It is no proof of infeasibility: by now it looks just like a row whose variables are all masked,
    which in linopy means that there is no row.
    """
    for constraint in model.constraints.data.values():
        if not isinstance(constraint, linopy.Constraint):  # a frozen one keeps its empty rows
            continue
        side, sign = constraint.rhs.values, constraint.sign.values
        excludes_zero = ((side > 0) & (sign != "<=")) | ((side < 0) & (sign != ">="))
        labels = constraint.labels.values[excludes_zero]
        labels = labels[labels >= 0]
        if (dropped := labels[~np.isin(labels, kept)]).size:
            logger.warning(
                "linopy has dropped %r, as it has no terms, though 0 does not satisfy it "
                "(rows like it in this constraint: %d).",
                name_of(model.constraints, dropped[0]),
                dropped.size - 1,
            )
