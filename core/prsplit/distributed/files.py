"""A model file read into the ranks' rows, and rank 0's view of the whole for writing solutions."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from prsplit.cones import cone_rows
from prsplit.data import Vector
from prsplit.distributed.partition import divide_with_cones
from prsplit.distributed.ranks import MpiRanks
from prsplit.errors import InputError
from prsplit.io.solution import fingerprint, fingerprint_in_pieces
from prsplit.problem import Problem


class Outline(Problem):
    """All of a problem but its matrix, for which `A` is a `Remote`."""


class SpreadModel:
    """`rows` is this rank's run of the model's rows. Rank 0 may also use `outline` in `lead`."""

    def __init__(self, share: Problem, ranks: MpiRanks) -> None:
        """`share` has all rows, but only some entries: the ranks' matrices add up to A."""
        self._ranks = ranks
        if len(set(ranks.everyones((share.A.shape, cone_rows(share.cones))))) > 1:
            raise InputError("the ranks read different models: all must see the same file")
        lengths = ranks.sum(np.diff(share.A.indptr).astype(np.float64))
        parts = divide_with_cones(lengths, share.cones, ranks.size)
        self._runs = [run for run, _ in parts]
        (run, cones), n = parts[ranks.rank], share.A.shape[1]
        pieces = ranks.deal({rank: share.A[run] for rank, run in enumerate(self._runs)})
        A = sum(pieces.values(), sp.csr_array((run.stop - run.start, n)))
        del pieces
        own = {name: getattr(share, name)[run] for name in ("row_lower", "row_upper")}
        own["row_names"] = share.row_names and share.row_names[run]
        self.rows = Problem(**vars(share) | own | {"A": A, "cones": cones})
        self.outline = object.__new__(Outline)
        vars(self.outline).update(vars(share), A=Remote(self, share.A.shape))
        self._point: Any = None
        self._digest: str | None = None

    def lead(self, work: Callable[[], Any], point: Any = None) -> Any:
        """Rank 0 does the work, and the others answer its questions until it is done."""
        self._point = point
        if self._ranks.rank == 0:
            outcome = work()
            self._ranks.deal({})
            return outcome
        while question := self._ranks.deal({}):
            self._answer(*question[0])
        return None

    def scatter(self, y: Vector | None) -> Vector:
        """This rank's part of rank 0's vector."""
        parts = {} if y is None else {rank: y[run] for rank, run in enumerate(self._runs)}
        return self._ranks.deal(parts)[0]

    def gather(self, y: Vector) -> Vector:
        """The whole vector on rank 0, and an empty one elsewhere."""
        return np.concatenate([y[:0], *self._ranks.deal({0: y}).values()])

    def ask(self, question: str, argument: Any = None) -> Any:
        self._ranks.deal(dict.fromkeys(range(1, self._ranks.size), (question, argument)))
        return self._answer(question, argument)

    def _answer(self, question: str, argument: Any) -> Any:
        ranks, A = self._ranks, self.rows.A
        if question == "A x":
            return self.gather(A @ argument)
        if question == "A'y":
            return ranks.sum(A.T @ argument[self._runs[ranks.rank]])
        if question == "point":
            x, y = self._point()
            return x, self.gather(y)
        return ranks.deal({0: getattr(A, question)} if ranks.rank == argument else {}).get(argument)

    def fingerprint(self) -> str:
        self._digest = self._digest or fingerprint_in_pieces(self.outline, self._pieces)
        return self._digest

    def _pieces(self, name: str) -> Iterator[Any]:
        """One of the whole matrix's CSR arrays, a rank's part at a time."""
        before = 0
        for rank in range(self._ranks.size):
            piece = self.ask(name, rank)
            if name == "indptr":
                piece, before = piece[rank > 0 :].astype(np.int64) + before, before + int(piece[-1])
            yield piece


class Remote:
    """Stands on rank 0 for the whole matrix, or its transpose, as far as solution files need it."""

    def __init__(self, model: SpreadModel, shape: tuple[int, ...], product: str = "A x") -> None:
        self.model, self.shape, self._product = model, shape, product

    @property
    def T(self) -> "Remote":
        return Remote(self.model, self.shape[::-1], "A'y")

    def __matmul__(self, vector: Vector) -> Vector:
        return self.model.ask(self._product, vector)


@fingerprint.register
def _(problem: Outline) -> str:
    return problem.A.model.fingerprint()
