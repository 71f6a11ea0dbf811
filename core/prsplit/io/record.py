"""What every format of a solution file holds.

A record is a dict of scalars and two tables, "columns" and "rows". A table maps each of its fields
to one entry per column or row, or to None.
"""

from typing import Any, NamedTuple

import numpy as np

Record = dict[str, Any]

TABLES = {"column": "columns", "row": "rows"}
# The fields of each table that hold one of a Result's, and which.
FIELDS = {
    "column": {"name": "column_names", "value": "x", "reduced_cost": "z", "ray": "primal_ray"},
    "row": {"name": "row_names", "dual": "y", "ray": "dual_ray"},
}


class Loaded(NamedTuple):
    record: Record  # empty if the file is in none of the formats
    any_order: bool = False  # the tables' entries may have been sorted
    passed_over: str = ""  # what was not understood, which may explain what the record lacks


def scalars(record: Record) -> Record:
    return {key: value for key, value in record.items() if key not in TABLES.values()}


def listed(entries: Any) -> Any:
    """Numbers as a list, with None for those that are not finite."""
    if not isinstance(entries, np.ndarray):
        return entries
    numbers = entries.tolist()
    for k in np.flatnonzero(~np.isfinite(entries)):
        numbers[k] = None
    return numbers
