"""Time and memory of `prsplit.read` beside HiGHS's reader.

    python -m benchmarks.reading FILE...
    python -m benchmarks.reading --nonzeros 1000000 10000000 [--format lp]

Each reading has a process of its own, and the fastest of `--repeats` counts.
"""

import argparse
import resource
import signal
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import prsplit

PER_COLUMN = 5  # typical of the public benchmark models
TICK = 0.05  # seconds between the signals that stand in for Ctrl-C


class Reading(NamedTuple):
    seconds: float  # of CPU time
    nonzeros: int
    megabytes: float = 0.0  # the rise in peak resident memory
    deaf: float = 0.0  # the longest wait of a signal, in CPU seconds


def read_with_prsplit(path: Path) -> Reading:
    warnings.simplefilter("ignore")
    before, ticks = peak_megabytes(), [time.process_time()]
    signal.signal(signal.SIGALRM, lambda *_: ticks.append(time.process_time()))
    signal.setitimer(signal.ITIMER_REAL, TICK, TICK)
    problem = prsplit.read(path, relax=True)
    signal.setitimer(signal.ITIMER_REAL, 0)
    ticks.append(time.process_time())
    deaf = max(b - a for a, b in pairwise(ticks))
    return Reading(ticks[-1] - ticks[0], problem.A.nnz, peak_megabytes() - before, deaf)


def read_with_highs(path: Path) -> Reading:
    import highspy  # noqa: F401 - before the clock starts

    start = time.process_time()
    highs = load_in_highs(path)
    return Reading(time.process_time() - start, highs.getNumNz())


def load_in_highs(path: Path) -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS cannot read {path}")
    return highs


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB


def generate(nonzeros: int, path: Path) -> None:
    """A random model with twice as many columns as rows, and an upper bound on every other."""
    rng = np.random.default_rng(0)
    n = max(nonzeros // PER_COLUMN, 2 * PER_COLUMN)
    m = n // 2
    rows = (rng.integers(m, size=(n, 1)) + np.arange(PER_COLUMN) * (m // PER_COLUMN)) % m
    values = rng.uniform(0.1, 10, rows.size).round(4)
    A = sp.csc_array((values, rows.ravel(), np.arange(n + 1) * PER_COLUMN), shape=(m, n))
    upper = np.where(np.arange(n) % 2, 10.0, np.inf)
    mps = path.with_suffix(".mps")
    prsplit.write(prsplit.Problem(rng.random(n).round(4), A, 1.0, upper=upper), mps)
    if path != mps:
        load_in_highs(mps).writeModel(str(path))


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def report(paths: list[Path], repeats: int) -> None:
    heads = "nonzeros", "prsplit s", "HiGHS s", "ratio", "s/million", "MB/million", "Ctrl-C s"
    print(f"{'file':30}", *(f"{head:>10}" for head in heads))
    ratios = []
    for path in paths:
        ours, theirs = (
            min(in_new_process(reader, path) for _ in range(repeats))
            for reader in (read_with_prsplit, read_with_highs)
        )
        ratios.append(ours.seconds / theirs.seconds)
        millions = max(ours.nonzeros, 1) / 1e6
        figures = [ours.seconds, theirs.seconds, ratios[-1]]
        figures += [ours.seconds / millions, ours.megabytes / millions, ours.deaf]
        print(f"{path.name:30.30} {ours.nonzeros:10}", *(f"{x:10.2f}" for x in figures), flush=True)
    print(f"ratio: geometric mean {statistics.geometric_mean(ratios):.2f}, worst {max(ratios):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--nonzeros", nargs="+", type=int, default=[], help="generate these sizes")
    parser.add_argument("--format", choices=["mps", "lp"], default="mps", help="of those generated")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    if not options.files and not options.nonzeros:
        parser.error("give files, or sizes with --nonzeros")
    with tempfile.TemporaryDirectory() as folder:
        made = {
            size: Path(folder, f"generated-{size}.{options.format}") for size in options.nonzeros
        }
        for size, path in made.items():
            in_new_process(generate, size, path)
        report([*options.files, *made.values()], options.repeats)


if __name__ == "__main__":
    main()
