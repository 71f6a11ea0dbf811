"""Rows that the columns' bounds decide: never violated (empty ones too), or met at one corner."""

from dataclasses import dataclass

import numpy as np

from prsplit.model import Vector, clip_to_signs
from prsplit.presolve.arithmetic import NEGLIGIBLE, Index, Mask, marked, one_of_each, where
from prsplit.presolve.matrix import Entries
from prsplit.presolve.step import Step
from prsplit.presolve.workspace import Workspace


@dataclass(frozen=True)
class RedundantSides(Step):
    """Rows that lost one side and stay."""

    rows: Index
    L: Vector
    U: Vector

    def apply(self, x: Vector, y: Vector) -> None:
        y[self.rows] = clip_to_signs(y[self.rows], self.L, self.U)


@dataclass(frozen=True)
class ForcingRows(Step):
    """Rows that fixed their columns, at the lower side (sign 1) or the upper.

    Each column has one row in charge of the sign of its z; the other rows can only help.
    """

    rows: Entries
    sign: float
    in_charge: Index  # positions among the entries

    def undo_dual(self, y: Vector, z: Vector, ray: bool) -> None:
        (i, line, j, a), at = self.rows, self.in_charge
        price = np.zeros(i.size)
        np.maximum.at(price, line[at], self.sign * z[j[at]] / a[at])
        y[i] = price = self.sign * price
        np.subtract.at(z, j, a * price[line])


def redundant_rows(w: Workspace) -> None:
    for rows in w.matrix.rows(_candidates(w)):
        i = rows.ids
        L, U = w.L[i], w.U[i]
        _, terms = w.extreme_terms(rows, upward=False)
        least = rows.sums(terms)
        no_L = (-np.inf == L) | w.is_met(rows, least - L, w.error(rows, terms, L), L)
        _, terms = w.extreme_terms(rows, upward=True)
        most = rows.sums(terms)
        no_U = (np.inf == U) | w.is_met(rows, U - most, w.error(rows, terms, U), U)

        stays = ~(no_L & no_U)
        w.drop_rows(rows.only(~stays))
        if not stays.any():
            continue
        relaxed = i[stays & ((no_L & (-np.inf < L)) | (no_U & (np.inf > U)))]
        if relaxed.size:
            w.L[i[no_L]], w.U[i[no_U]] = -np.inf, np.inf
            w.steps.append(RedundantSides(relaxed, w.L[relaxed], w.U[relaxed]))
        at_L = stays & ~no_L & (_nudged(most, w.row_norm[i], -1.0) <= L)
        at_U = stays & ~no_U & ~at_L & (_nudged(least, w.row_norm[i], 1.0) >= U)
        for sign, near in ((1.0, at_L), (-1.0, at_U)):
            if near.any():
                _force(w, rows.only(near), sign)


def _candidates(w: Workspace) -> Index:
    """Free rows, and those with an extreme activity near or beyond a side."""
    least = _nudged(w.matrix.signed @ np.concatenate([w.l, w.u]), w.row_norm, 1.0)
    most = _nudged(w.matrix.signed @ np.concatenate([w.u, w.l]), w.row_norm, -1.0)
    has_L, has_U = -np.inf < w.L, np.inf > w.U
    near = (has_L & (least >= w.L)) | (has_U & (most <= w.U)) | (least >= w.U) | (most <= w.L)
    return where((near | ~(has_L | has_U)) & w.matrix.row_alive)


def _nudged(activity: Vector, norm: Vector, sign: float) -> Vector:
    """Moved by more than any round-off that is forgiven. ±inf turns NaN and so is near nothing."""
    return activity + sign * NEGLIGIBLE * (norm + np.abs(activity))


def _force(w: Workspace, rows: Entries, sign: float) -> None:
    """Fix the columns of those rows that can only just reach their lower (sign 1) or upper side."""
    side = (w.L if sign > 0 else w.U)[rows.ids]
    x, terms = w.extreme_terms(rows, upward=sign > 0)
    error = w.error(rows, terms, side)
    # The row's round-off must not leave any column room to move.
    loose = error[rows.line] > NEGLIGIBLE * (np.abs(rows.value) + np.abs(terms))
    forcing = (np.abs(rows.sums(terms) - side) <= error) & (rows.sums(loose) == 0)
    forcing &= rows.sums(_pulled_apart(w, rows.across, x, forcing[rows.line])) == 0
    if not forcing.any():
        return
    x, rows = x[forcing[rows.line]], rows.only(forcing)
    j = rows.across
    movable = where(w.l[j] < w.u[j])
    at = movable[one_of_each(j[movable], w.n)]
    w.steps.append(ForcingRows(rows.packed(), sign, at))
    w.l[j] = w.u[j] = x
    w.drop_rows(rows)


def _pulled_apart(w: Workspace, j: Index, x: Vector, counts: Mask) -> Mask:
    """The entries whose column is forced to both of its bounds: a conflict, which stays."""
    raised = marked(w.n, j[counts & (x > w.l[j])])
    lowered = marked(w.n, j[counts & (x < w.u[j])])
    return raised[j] & lowered[j]
