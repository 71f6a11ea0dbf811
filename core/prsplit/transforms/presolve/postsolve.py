"""Carry points and rays between the outer LP and the reduced one."""

from typing import Any

import numpy as np

from prsplit.model import LP, MATRICES, Index, Point, Vector, clip_to_recession, clip_to_signs
from prsplit.report.strings import count
from prsplit.transform import Transform
from prsplit.transforms.presolve.arithmetic import clip
from prsplit.transforms.presolve.step import Step


class _Reduction(Transform):
    @property
    def note(self) -> str:
        A = self.inner.A
        sizes = count(A.shape[0], "row"), count(A.shape[1], "column"), count(A.nnz, "nonzero")
        return "presolve leaves " + ", ".join(sizes)


class Presolved(_Reduction):
    def __init__(
        self, outer: LP, inner: LP, rows: Index, columns: Index, steps: list[Step]
    ) -> None:
        """`rows` and `columns` are those of the outer problem that the inner one has."""
        super().__init__(outer, inner)
        self.rows, self.columns, self.steps = rows, columns, steps

    def apply(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        outer, lp = self.outer, self.inner
        x, y = clip(x, outer.l, outer.u), clip_to_signs(y, outer.L, outer.U)
        for step in self.steps:
            step.apply(x, y)
        return clip(x[self.columns], lp.l, lp.u), clip_to_signs(y[self.rows], lp.L, lp.U)

    def beside(self, array: Any) -> Transform:
        outer, *rest = _moved((self.outer, self.rows, self.columns, self.steps), array)
        return Presolved(outer, self.inner, *rest)

    def undo(self, point: Point) -> Point:
        l, u = self.outer.l, self.outer.u
        x = self._primal(point.x, ray=False)
        y, z = self._dual(
            [step.linearized_at(x) for step in self.steps], point.y, point.z, ray=False
        )
        return Point(clip(x, l, u), y, clip_to_signs(z, l, u))

    def undo_primal_ray(self, dx: Vector) -> Vector:
        dx = clip_to_recession(dx, self.inner.l, self.inner.u)
        return clip_to_recession(self._primal(dx, ray=True), self.outer.l, self.outer.u)

    def undo_dual_ray(self, dy: Vector) -> Vector:
        lp = self.inner
        dy = clip_to_signs(dy, lp.L, lp.U)
        return self._dual(self.steps, dy, clip_to_signs(-(lp.A.T @ dy), lp.l, lp.u), ray=True)[0]

    def _primal(self, inner: Vector, ray: bool) -> Vector:
        x = np.zeros_like(self.outer.c)
        x[self.columns] = inner
        for step in reversed(self.steps):
            step.undo_primal(x, ray)
        return x

    def _dual(
        self, steps: list[Step], inner_y: Vector, inner_z: Vector, ray: bool
    ) -> tuple[Vector, Vector]:
        outer = self.outer
        y, z = np.zeros_like(outer.L), np.zeros_like(outer.c)
        y[self.rows], z[self.columns] = inner_y, inner_z
        for step in reversed(steps):
            step.undo_dual(y, z, ray)
        return clip_to_signs(y, outer.L, outer.U), z


class Unreduced(_Reduction):
    """What presolve leaves where it finds too little."""

    def updated(self, outer: LP) -> Transform | None:
        """Costs alone make few reductions, and none that the iteration needs."""
        return Unreduced(outer) if outer.agrees(self.outer, "L", "U", "l", "u", *MATRICES) else None


def _moved(value: Any, like: Any) -> Any:
    """With each of its arrays where `like` is."""
    if isinstance(value, np.ndarray):
        return np.asarray(value, like=like)
    if isinstance(value, Step | LP):
        return type(value)(**{name: _moved(part, like) for name, part in vars(value).items()})
    if isinstance(value, tuple | list):
        parts = [_moved(part, like) for part in value]
        return getattr(value, "_make", tuple)(parts)
    return value
