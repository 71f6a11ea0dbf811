"""The columns that stand for what LP format has no common spelling of.

Most programs refuse or misread a row with two sides, and a constant in the objective. So we write
`x + y - ~range~7 = 0` with the sides as that column's bounds, which keeps the row's name and price,
and the constant as the cost of a column that is fixed at 1. Our reader takes both out again.
"""

import re

import numpy as np
import scipy.sparse as sp

from prsplit.io.draft import Interval
from prsplit.io.words import Floats, Ints, Mask

RANGE, CONSTANT = "~range~", "~constant~"
EXTRA_NAME = re.compile(rf"{RANGE}\d+|{CONSTANT}".encode())


def take_extra_columns(
    A: sp.csr_array, names: list[bytes], sides: Floats, bounds: Interval, is_linear: Mask
) -> tuple[Ints, float]:
    """Those that can go, and the objective's constant. The ranges move into `sides`.

    The objective is the first row. A column that someone has put to another use stays.
    """
    own = np.flatnonzero([name[:1] == b"~" and bool(EXTRA_NAME.fullmatch(name)) for name in names])
    if not own.size:
        return own, 0.0
    own = own[is_linear[own]]
    entries = A[:, own].tocoo()
    entries.eliminate_zeros()
    once = np.bincount(entries.col, minlength=own.size)[entries.col] == 1
    row, column, value = entries.row[once], own[entries.col[once]], entries.data[once]
    lower, upper = (side[column] for side in bounds)
    named_constant = np.array([names[j] == CONSTANT.encode() for j in column.tolist()], bool)
    is_constant = named_constant & (row == 0) & (lower == 1) & (upper == 1)
    is_range = ~named_constant & (row > 0) & (value == -1) & ~sides[:, row].any(axis=0)
    is_range &= np.bincount(row)[row] == 1
    sides[:, row[is_range]] = lower[is_range], upper[is_range]
    return column[is_constant | is_range], float(value[is_constant].sum())
