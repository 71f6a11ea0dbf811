"""The solver over MPI: its speed and memory on real ranks, and its traffic on any number."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import prsplit
from benchmarks.generators import GENERATORS
from benchmarks.iteration import WHOLE_MATRIX
from benchmarks.scale import Copy, memory
from benchmarks.tables import table
from prsplit import Problem
from prsplit.backends.cpu.layout import ROW_WORK

# prsplit.distributed is imported late, so that the process that calls mpiexec has not started MPI.

TIMED_RANKS = (1, 2)
# What is off under MPI. One process is weighed without it too, as the stricter comparison.
AS_UNDER_MPI = {"presolve": False, "working_set": False, "factorization": False}
VECTORS = ("c", "lower", "upper", "row_lower", "row_upper")


def mpiexec() -> str | None:
    """The one beside this Python comes first, since it fits that mpi4py."""
    folders = [os.path.dirname(sys.executable), os.environ.get("PATH", "")]
    return shutil.which("mpiexec", path=os.pathsep.join(folders))


def count_traffic(A: sp.csr_array, ranks: int) -> tuple[NDArray, NDArray, NDArray]:
    """For each rank: the numbers it sends in an iteration, its neighbours, its columns' work."""
    from prsplit.distributed import blocks, partition

    ends = partition.divide_rows(np.diff(A.indptr).astype(float), ranks)
    holder = np.repeat(np.arange(ranks), np.diff(ends))
    pattern = sp.csr_array((np.ones(A.nnz), A.indices, A.indptr), A.shape)

    def grouped(rank: NDArray) -> sp.csr_array:
        return sp.csr_array((np.ones(rank.size), (rank, np.arange(rank.size))), (ranks, rank.size))

    held = grouped(holder) @ pattern  # each rank's entries in each column
    entries = held.T.tocsr()
    owner, used = np.zeros(A.shape[1], int), np.flatnonzero(np.diff(entries.indptr))
    owner[used] = partition.owners(entries[used], numbers=used, add_up=lambda figures: figures)
    owned = grouped(owner).T
    # Of the block in rank p's rows and rank q's columns, at [p, q]:
    rows, columns = (grouped(holder) @ (pattern @ owned).sign()).toarray(), held.sign() @ owned
    columns = columns.toarray()
    for sizes in (rows, columns):
        np.fill_diagonal(sizes, 0)
    for_x = np.where(blocks.folds(rows, columns), rows, columns)  # q sends these
    for_y = np.where(blocks.folds(columns, rows), columns, rows)  # and p these
    work = np.bincount(owner[used], entries.sum(axis=1)[used] + ROW_WORK, ranks)
    return for_x.sum(axis=0) + for_y.sum(axis=1), np.count_nonzero(rows + rows.T, axis=1), work


def traffic(models: Sequence[str], nonzeros: int) -> None:
    for model in models:
        generated = model in GENERATORS
        problem = GENERATORS[model](nonzeros) if generated else prsplit.read(model, relax=True)
        rows = []
        for ranks in (2**k for k in range(1, 11)):
            numbers, neighbours, work = count_traffic(problem.A, ranks)
            figures = ranks, 4 * numbers.mean(), 4 * numbers.max(), neighbours.max()
            rows.append([*(f"{f:,.0f}" for f in figures), f"{work.max() / work.mean():.2f}"])
        print(f"\n{Path(model).name}: {problem}. Counted, not timed; 4 bytes a number.\n")
        header = ["ranks", "bytes, mean", "bytes, most", "neighbours, most", "imbalance"]
        print(table(header, rows, 0))


def speed(nonzeros: int, iterations: int, rounds: int) -> None:
    """One rank and two take turns, and the median of each counts."""
    rows, gains = [], []
    settings = WHOLE_MATRIX | {"iteration_limit": iterations}
    for name in GENERATORS:
        with _saved(name, nonzeros) as folder:
            turns = []
            for _ in range(rounds):
                turns.append([_job(ranks, folder, settings)[0] for ranks in TIMED_RANKS])
                gains.append(Copy(2).bandwidth() / Copy(1).bandwidth())
                print(name, turns[-1], gains[-1], file=sys.stderr)
        seconds = np.median(turns, axis=0).tolist()
        for ranks, step in zip(TIMED_RANKS, seconds, strict=True):
            rows.append([name, ranks, f"{1e3 * step:.2f}", f"{seconds[0] / step:.2f}"])
    print(table(["model", "ranks", "ms/iteration", "speed-up"], rows))
    print(f"\nTwo cores copy memory {median(gains):.2f} times as fast as one.")


def weigh(model: str, nonzeros: int, ranks: int, iterations: int) -> None:
    """The peak of the largest rank, and of one process, each above what it takes when idle."""
    settings = {"iteration_limit": iterations, "tol": 1e-6}
    with _saved(model, nonzeros) as folder:
        _, peak = _job(ranks, folder, settings)
        rows = [[f"the largest of {ranks} ranks", f"{peak / 1e6:,.0f}", ""]]
        for name, more in (("default settings", {}), ("settings as under MPI", AS_UNDER_MPI)):
            _, alone = _job(None, folder, settings | more)
            rows.append([f"one process, {name}", f"{alone / 1e6:,.0f}", f"{peak / alone:.1%}"])
    print(table([model, "peak MB above idle", "a rank takes"], rows))


@contextmanager
def _saved(model: str, nonzeros: int) -> Iterator[str]:
    """A folder with the model's arrays, from which a rank can read its rows alone."""
    with tempfile.TemporaryDirectory() as folder:
        problem = GENERATORS[model](nonzeros)
        for field in ("data", "indices", "indptr", *VECTORS):
            np.save(Path(folder, field), getattr(problem if field in VECTORS else problem.A, field))
        del problem
        yield folder


def _job(ranks: int | None, folder: str, settings: dict) -> list[float]:
    """With None for `ranks`, it is one process without MPI."""
    command = [sys.executable, "-m", "benchmarks.mpi", "job", folder, json.dumps(settings)]
    if ranks is not None:
        command = [mpiexec() or "mpiexec", "-n", str(ranks), *command, "--mpi"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def job(folder: Path, settings: dict, with_mpi: bool) -> None:
    """Prints the most over the ranks: seconds a step, and peak bytes with the `Problem`'s."""
    solve: Callable[..., prsplit.Result] = prsplit.solve
    rank, ranks = 0, 1
    if with_mpi:
        from mpi4py import MPI

        from prsplit import distributed

        solve, rank, ranks = distributed.solve, MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
    settings = settings | {"threads": 1, "device": "cpu"}
    solve(GENERATORS["energy"](2000), **settings)  # an idle process has its kernels loaded
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    idle = memory("VmRSS")
    first, *_, last = solve(_own_rows(folder, rank, ranks), **settings).history
    # From the first check to the last, which leaves out set-up and the final verification.
    step = (last.time - first.time) / (last.iteration - first.iteration)
    figures = [step, memory("VmHWM") - idle]
    if with_mpi:
        figures = [MPI.COMM_WORLD.allreduce(figure, MPI.MAX) for figure in figures]
    if rank == 0:
        print(json.dumps(figures))


def _own_rows(folder: Path, rank: int, ranks: int) -> Problem:
    saved = {file.stem: np.load(file, mmap_mode="r") for file in folder.iterdir()}
    first, end = 0, saved["row_lower"].size
    if ranks > 1:
        from prsplit.distributed.partition import divide_rows

        first, end = divide_rows(np.diff(saved["indptr"]).astype(float), ranks)[rank : rank + 2]
    indptr = saved["indptr"][first : end + 1]
    entries = slice(indptr[0], indptr[-1])
    arrays = saved["data"][entries], saved["indices"][entries], indptr - indptr[0]
    vectors = {name: saved[name][first:end] if "row" in name else saved[name] for name in VECTORS}
    return Problem(A=sp.csr_array(arrays, (end - first, saved["c"].size)), **vectors)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mpi", description=__doc__)
    shown = "{speed,memory,traffic}"
    commands = parser.add_subparsers(dest="command", required=True, metavar=shown)
    timed = commands.add_parser("speed", help="time 1 and 2 ranks (Linux)")
    timed.add_argument("--rounds", type=int, default=5, help="(default: 5)")
    weighed = commands.add_parser("memory", help="a rank's peak beside one process's (Linux)")
    weighed.add_argument("--model", choices=GENERATORS, default="energy", help="(default: energy)")
    weighed.add_argument("--ranks", type=int, default=4, help="(default: 4)")
    counted = commands.add_parser("traffic", help="count the bytes for 2 to 1,024 ranks")
    counted.add_argument("models", nargs="+", help="files, or " + " or ".join(GENERATORS))
    for command, default in ((timed, 168), (weighed, 2000)):
        command.add_argument(
            "--iterations", type=int, default=default, help="(default: %(default)s)"
        )
    for command in (timed, weighed, counted):
        command.add_argument("--nonzeros", type=float, default=1e7, help="(default: 1e7)")
    inner = commands.add_parser("job")
    inner.add_argument("folder", type=Path)
    inner.add_argument("settings", type=json.loads)
    inner.add_argument("--mpi", action="store_true")
    args = parser.parse_args(arguments)
    if args.command == "job":
        job(args.folder, args.settings, with_mpi=args.mpi)
    elif args.command == "traffic":
        traffic(args.models, int(args.nonzeros))
    elif args.iterations < 64:
        parser.error("--iterations must be at least 64, to span two checks")
    elif args.command == "memory":
        weigh(args.model, int(args.nonzeros), args.ranks, args.iterations)
    else:
        speed(int(args.nonzeros), args.iterations, args.rounds)


if __name__ == "__main__":
    main()
