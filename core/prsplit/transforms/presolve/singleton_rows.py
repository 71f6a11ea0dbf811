"""A row with one entry is a bound on its column."""

from dataclasses import dataclass

from prsplit.model import Vector
from prsplit.transforms.presolve.arithmetic import where
from prsplit.transforms.presolve.step import Step
from prsplit.transforms.presolve.tightening import Handover, tighten
from prsplit.transforms.presolve.workspace import Workspace


@dataclass(frozen=True)
class SingletonRows(Step):
    bounds: Handover

    def undo_dual(self, y: Vector, z: Vector, ray: bool) -> None:
        self.bounds.hand_back(z, y)


def singleton_rows(w: Workspace) -> None:
    for rows in w.matrix.rows(where((w.matrix.row_count == 1) & w.linear)):
        i, j = rows.ids, rows.across
        taken, bounds = tighten((w.l, w.u), j, i, rows.value, (w.L[i], w.U[i]), w.side_terms[i])
        w.drop_rows(i[taken])
        if bounds.taker.size:
            w.steps.append(SingletonRows(bounds))
