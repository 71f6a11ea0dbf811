"""A column in no row, with only its own square in Q, is a parabola to minimise within bounds."""

import numpy as np

from prsplit.transforms.presolve.arithmetic import clip, where
from prsplit.transforms.presolve.draft import Draft
from prsplit.transforms.presolve.fixed_columns import fix
from prsplit.validation import INFINITE


def separable_columns(w: Draft) -> None:
    if w.Q is None:
        return
    j = where(w.in_Q & w.matrix.column_alive & (w.matrix.column_count == 0))
    rows = w.live_rows_of_Q(j)
    if rows is None:
        return
    square = w.Q.diagonal()[j]
    x = clip(-w.c[j] / square, w.l[j], w.u[j])
    alone = (np.diff(rows.indptr) == 1) & (square > 0) & (np.abs(x) < INFINITE)
    fix(w, j[alone], x[alone])
