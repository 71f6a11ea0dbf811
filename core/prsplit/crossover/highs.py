"""The program of the child process: it answers each pickled request with a pickled reply.

It is sent as code, and imports nothing of prsplit, so that it starts quickly.
"""

import os
import pickle
import signal
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

READY = b"HiGHS is ready\n"
# Earlier crossovers refuse a point that is not exactly complementary. As in pyproject.toml.
_OLDEST = (1, 16, 1)

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "presolve": "off",
    "simplex_strategy": 0,  # primal if the basis is feasible, and otherwise dual
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights would cost a solve per row
    # The model must be taken as it is, as far as HiGHS allows.
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "infinite_cost": np.inf,
    "infinite_bound": np.inf,
}


def cross_over(
    *, vectors: tuple, matrix: tuple, start: tuple, options: dict[str, Any]
) -> dict[str, Any]:
    """Crossover from `start`, then the simplex method from its basis, and from no other.

    `vectors` is (c, l, u, L, U), `matrix` the arrays of CSR, and `start` (x, Ax, y, z).
    """
    import highspy

    highs: Any = highspy.Highs()
    error = highspy.HighsStatus.kError
    for name, value in (_OPTIONS | options).items():
        if highs.setOptionValue(name, value) == error:
            raise ValueError(f"HiGHS refuses {name}={value!r}")
    point = highspy.HighsSolution()
    point.col_value, point.row_value, point.row_dual, point.col_dual = start
    point.value_valid = point.dual_valid = True
    n, m, nonzeros = start[0].size, start[1].size, matrix[-1].size
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
    if highs.passModel(n, m, nonzeros, *form, *vectors, *matrix, np.zeros(n, np.int32)) == error:
        return {"pivots": 0, "failure": "HiGHS refused the model"}
    before = highs.getInfo().crossover_iteration_count  # −1, to which crossover adds
    if highs.crossover(point) == error or not highs.getBasis().valid:
        return {"pivots": 0, "failure": "HiGHS found no basis"}
    pivots = highs.getInfo().crossover_iteration_count - before
    highs.run()
    pivots += max(highs.getInfo().simplex_iteration_count, 0)
    status, basis, point = highs.getModelStatus(), highs.getBasis(), highs.getSolution()
    # "Unknown" is an end short of HiGHS's own absolute tolerances, which need not be short of ours.
    ended = status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown)
    if not (ended and basis.valid and point.value_valid and point.dual_valid):
        reason = highs.modelStatusToString(status).lower()
        return {"pivots": pivots, "failure": f"HiGHS's simplex method ended with '{reason}'"}
    return {
        "pivots": pivots,
        "point": [np.array(v) for v in (point.col_value, point.row_dual, point.col_dual)],
        "basis": [np.fromiter(map(int, v), np.int8) for v in (basis.col_status, basis.row_status)],
    }


def require_highspy() -> None:
    import highspy

    if _OLDEST > (
        highspy.HIGHS_VERSION_MAJOR,
        highspy.HIGHS_VERSION_MINOR,
        highspy.HIGHS_VERSION_PATCH,
    ):
        raise ImportError(f"highspy is older than {'.'.join(map(str, _OLDEST))}")


def answer(request: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Getting the request may fail too."""
    try:
        return cross_over(**request())
    except Exception as error:  # above all a MemoryError
        return {"pivots": 0, "failure": f"HiGHS raised {error!r}"}


def _end_with_parent(pipe: int) -> None:
    """Have the kernel send SIGIO, which is fatal, when the other end of this idle pipe closes.

    No thread could watch for that, since HiGHS's crossover holds the interpreter's lock.
    """
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(pipe, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def _serve(*idle_pipes: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us
    for pipe in idle_pipes:
        _end_with_parent(int(pipe))
    require_highspy()
    with (
        open(0, "rb") as requests,
        open(os.dup(1), "wb") as replies,
        open(os.devnull, "wb") as nowhere,
    ):
        for stream in (1, 2):  # whatever HiGHS prints must not get among the replies
            os.dup2(nowhere.fileno(), stream)
        replies.write(READY)
        replies.flush()
        while requests.peek(1):
            pickle.dump(answer(lambda: pickle.load(requests)), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
