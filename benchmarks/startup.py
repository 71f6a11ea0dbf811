"""The whole time of `prsplit solve FILE`: once with nothing compiled, and then from the cache."""

import argparse
import os
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from benchmarks.tables import table


def measure(file: Path, runs: int) -> list[float]:
    """Seconds for the first run, and for each later one."""
    command = [str(Path(sysconfig.get_path("scripts"), "prsplit")), "solve", str(file)]
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for _ in range(1 + runs):
            start = time.perf_counter()
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            seconds.append(time.perf_counter() - start)
            if done.returncode:
                raise ValueError(f"prsplit solve ended with {done.returncode}: {done.stderr}")
        if not any(Path(cache).rglob("*.nbc")):
            raise ValueError("nothing was compiled into the empty cache: try a harder model")
    return seconds


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.startup", description=__doc__)
    parser.add_argument("file", type=Path, help="a small model, such as Netlib's afiro")
    parser.add_argument("--runs", type=int, default=5, help="from the cache (default: 5)")
    args = parser.parse_args(arguments)
    try:
        first, *later = measure(args.file, args.runs)
        rows = [
            ["first run", f"{first:.2f}", ""],
            ["of which compiling", f"{first - median(later):.2f}", "≤ 15"],
            [f"later runs, median of {len(later)}", f"{median(later):.2f}", "≤ 1.5"],
        ]
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(table([args.file.name, "seconds", "target"], rows))


if __name__ == "__main__":
    main()
