"""From the keywords of CVXPY's `solve` to prsplit's settings."""

import re
from typing import Any

import prsplit

# CVXPY has no common options, so programs come with those of SCS, OSQP, Clarabel, ECOS and others.
# Their meanings differ from ours, so we name our setting and do not guess a value for it.
FOREIGN = {
    "tol": r"eps(ilon|_\w+)?|tol_\w+|(abs|rel|feas)_?tol(_inacc)?|\w*tolerance",
    "iteration_limit": r"max_?it(ers?|erations)?|iter_?limit",
    "time_limit": r"time_limit_secs?|max_?time",
    "threads": r"(max|num)_threads",
}


class OptionError(prsplit.Error, ValueError):
    """A keyword that prsplit cannot use."""


def to_settings(options: dict, warm_start: bool, verbose: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {"verbose": bool(verbose)}
    if not warm_start:
        settings["warm_start"] = (None, None)
    settings |= options
    settings.pop("use_quad_obj", None)  # CVXPY's own
    # CVXPY keeps some keywords for itself, `method` above all.
    nested = settings.pop("prsplit_options", None) or {}
    if not isinstance(nested, dict):
        raise OptionError(f"prsplit_options must be a dict of settings, not {nested!r}")
    settings |= nested
    for name in settings:
        for ours, theirs in FOREIGN.items():
            if re.fullmatch(theirs, str(name), re.IGNORECASE):
                raise OptionError(f"unknown setting {name!r}; prsplit's setting for it is {ours!r}")
    return settings
