"""The solver over MPI: its speed and memory on real ranks, and its traffic on any number."""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from prsplit.lp.methods import Method

import prsplit
from benchmarks.generators import GENERATORS
from benchmarks.iteration import WHOLE_MATRIX
from benchmarks.scale import Copy
from benchmarks.tables import table
from prsplit import Problem
from prsplit.runtime.clock import Clock
from prsplit.settings import Settings

# prsplit.distributed is imported late, so that the process that calls mpiexec has not started MPI.

TIMED_RANKS, UNTIMED_RANKS = (1, 2), (3, 4)
VECTORS = ("c", "lower", "upper", "row_lower", "row_upper")


def mpiexec() -> str | None:
    """The one beside this Python comes first, since it fits that mpi4py."""
    folders = [os.path.dirname(sys.executable), os.environ.get("PATH", "")]
    return shutil.which("mpiexec", path=os.pathsep.join(folders))


def count_traffic(A: sp.csr_array, ranks: int) -> tuple[NDArray, NDArray]:
    """For each rank, the numbers that it sends in an iteration, and its neighbours."""
    from prsplit.distributed import partition

    ends = partition.divide_rows(np.diff(A.indptr).astype(float), ranks)
    holder = np.repeat(np.arange(ranks), np.diff(ends))
    pattern = sp.csr_array((np.ones(A.nnz), A.indices, A.indptr), A.shape)

    def grouped(rank: NDArray) -> sp.csr_array:
        return sp.csr_array((np.ones(rank.size), (rank, np.arange(rank.size))), (ranks, rank.size))

    held = grouped(holder) @ pattern  # each rank's entries in each column
    best, entries = np.zeros(A.shape[1]), held.tocoo()
    best[:] = partition.claims(best, 0, ranks)
    np.maximum.at(best, entries.col, partition.claims(entries.data, entries.row, ranks))
    owned = grouped(partition.owners(best, held.sum(axis=0), ranks)).T
    # Of the block in rank p's rows and rank q's columns, at [p, q]:
    rows, columns = (grouped(holder) @ (pattern @ owned).sign()).toarray(), held.sign() @ owned
    columns = columns.toarray()
    for sizes in (rows, columns):
        np.fill_diagonal(sizes, 0)
    for_x = np.where(partition.folds(rows, columns), rows, columns)  # q sends these
    for_y = np.where(partition.folds(columns, rows), columns, rows)  # and p these
    return for_x.sum(axis=0) + for_y.sum(axis=1), np.count_nonzero(rows + rows.T, axis=1)


def traffic(models: Sequence[str], nonzeros: int) -> None:
    for model in models:
        generated = model in GENERATORS
        problem = GENERATORS[model](nonzeros) if generated else prsplit.read(model, relax=True)
        rows = []
        for ranks in (2**k for k in range(1, 11)):
            numbers, neighbours = count_traffic(problem.A, ranks)
            figures = ranks, 4 * numbers.mean(), 4 * numbers.max(), neighbours.max()
            rows.append([f"{figure:,.0f}" for figure in figures])
        print(f"\n{Path(model).name}: {problem}. Counted, not timed; 4 bytes a number.\n")
        print(table(["ranks", "bytes, mean", "bytes, most", "neighbours, most"], rows, 0))


def speed(nonzeros: int, iterations: int, rounds: int) -> None:
    """One rank and two take turns, and the median of each counts."""
    rows, gains = [], []
    for name, generate in GENERATORS.items():
        with tempfile.TemporaryDirectory() as folder:
            problem = generate(nonzeros)
            for field in ("data", "indices", "indptr", *VECTORS):
                array = getattr(problem if field in VECTORS else problem.A, field)
                np.save(Path(folder, field), array)
            size = f"{problem.A.nnz:,}"
            del problem
            turns = []
            for _ in range(rounds):
                turns.append([_job(ranks, folder, iterations) for ranks in TIMED_RANKS])
                gains.append(Copy(2).bandwidth() / Copy(1).bandwidth())
                print(name, turns[-1], gains[-1], file=sys.stderr)
            jobs = np.median(turns, axis=0).tolist()
            jobs += [_job(ranks, folder, 0) for ranks in UNTIMED_RANKS]
        for ranks, (step, matrix, peak) in enumerate(jobs, 1):
            memory = [f"{matrix / 1e6:,.1f}", f"{jobs[0][1] / matrix:.2f}"]
            timed = ["", "", ""]
            if step:
                timed = [f"{1e3 * step:.2f}", f"{jobs[0][0] / step:.2f}", f"{peak / 1e6:,.0f}"]
            rows.append([name, size, ranks, *memory, *timed])
    header = ["matrix MB", "times smaller", "ms/iteration", "speed-up", "peak MB"]
    print(table(["model", "nonzeros", "ranks", *header], rows))
    print(f"\nTwo cores copy memory {median(gains):.2f} times as fast as one.")


def _job(ranks: int, folder: str, iterations: int) -> list[float]:
    command = [mpiexec() or "mpiexec", "-n", str(ranks), sys.executable, "-m", "benchmarks.mpi"]
    command += ["rank", folder, str(iterations)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def rank(folder: Path, iterations: int) -> None:
    """One rank of a job. Rank 0 prints the most of all: seconds a step, matrix and peak bytes."""
    from mpi4py import MPI

    from prsplit.distributed import cpu, device, solve
    from prsplit.distributed.ranks import together

    comm = MPI.COMM_WORLD
    held: list[int] = []
    rows = _own_rows(folder, comm.rank, comm.size)

    class Weighed(cpu.CpuShare):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            held.clear()  # rescaling builds it anew
            apart = (feed.product.side for feeds in self._feeds for feed in feeds)
            for side in (self._rows, self._columns, *apart):
                held.extend(
                    a.nbytes for a in (side.start, side.other_slot, side.value, side.value32)
                )

    device.CpuShare = Weighed  # type: ignore[misc, assignment]
    A, step, peak = rows.A, 0.0, 0
    settings = WHOLE_MATRIX | {"threads": 1, "device": "cpu"}
    if iterations:
        # From the first check to the last, which leaves out set-up and the final verification.
        first, *_, last = solve(rows, iteration_limit=iterations, **settings).history
        step, peak = (last.time - first.time) / (last.iteration - first.iteration), _peak_bytes()
    else:  # build the back end, and no more
        with together() as ranks:
            checked = Settings.of(settings)
            where = device.DistributedDevice(checked, A.nnz, ranks)
            where.backend(A, Method.of(checked).scheme, Clock())
    matrix = sum(held) + A.indptr.nbytes + A.indices.nbytes + 2 * A.data.nbytes  # and scaled
    worst = [comm.allreduce(figure, MPI.MAX) for figure in (step, matrix, peak)]
    if comm.rank == 0:
        print(json.dumps(worst))


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _own_rows(folder: Path, rank: int, ranks: int) -> Problem:
    from prsplit.distributed.partition import divide_rows

    saved = {file.stem: np.load(file, mmap_mode="r") for file in folder.iterdir()}
    first, end = divide_rows(np.diff(saved["indptr"]).astype(float), ranks)[rank : rank + 2]
    indptr = saved["indptr"][first : end + 1]
    entries = slice(indptr[0], indptr[-1])
    arrays = saved["data"][entries], saved["indices"][entries], indptr - indptr[0]
    vectors = {name: saved[name][first:end] if "row" in name else saved[name] for name in VECTORS}
    return Problem(A=sp.csr_array(arrays, (end - first, saved["c"].size)), **vectors)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mpi", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="{speed,traffic}")
    timed = commands.add_parser("speed", help="time 1 and 2 ranks, and weigh 1 to 4")
    timed.add_argument("--iterations", type=int, default=168, help="(default: 168)")
    timed.add_argument("--rounds", type=int, default=5, help="(default: 5)")
    counted = commands.add_parser("traffic", help="count the bytes for 2 to 1,024 ranks")
    counted.add_argument("models", nargs="+", help="files, or " + " or ".join(GENERATORS))
    for command in (timed, counted):
        command.add_argument("--nonzeros", type=float, default=1e7, help="(default: 1e7)")
    job = commands.add_parser("rank")
    job.add_argument("folder", type=Path)
    job.add_argument("iterations", type=int)
    args = parser.parse_args(arguments)
    if args.command == "rank":
        rank(args.folder, args.iterations)
    elif args.command == "traffic":
        traffic(args.models, int(args.nonzeros))
    elif args.iterations < 64:
        parser.error("--iterations must be at least 64, to span two checks")
    else:
        speed(int(args.nonzeros), args.iterations, args.rounds)


if __name__ == "__main__":
    main()
