"""From a PuLP solver's arguments to prsplit's settings."""

import re
from collections.abc import Mapping
from typing import Any

from _prsplit_plugins.text import from_text

# PuLP's common arguments that bear on branching or on temporary files, of which we have neither.
WITHOUT_EFFECT = ("gapAbs", "gapRel", "keepFiles", "maxNodes")


def to_settings(solver: Any, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], bool | None]:
    """The settings, whose names and values prsplit checks, and PuLP's `warmStart`."""
    given = dict(map(_pair, solver.options)) | solver.optionsDict | dict(keywords)
    for name in WITHOUT_EFFECT:
        given.pop(name, None)
    if given.get("threads") == 0:  # which is automatic for PuLP's solvers
        del given["threads"]
    warm = given.pop("warmStart", None)
    settings = {
        "verbose": bool(solver.msg),
        "log": given.pop("logPath", None),
        "time_limit": solver.timeLimit,  # None is no limit, for both
    }
    return settings | given, warm


def _pair(option: Any) -> tuple[str, Any]:
    """PuLP's solvers take both 'name value' and 'name=value'."""
    found = re.fullmatch(r"(\w+)[ =]+(.+)", option) if isinstance(option, str) else None
    if found is None:
        raise ValueError(f"write each of the options as 'name=value', not {option!r}")
    return found[1], from_text(found[1], found[2])
