"""The files of one `prsplit solve`, and the faults that can be found before it starts."""

import itertools
import os
from dataclasses import dataclass

from prsplit.errors import InputError
from prsplit.io.atomic import is_stream, require_writable
from prsplit.report.plot import image_format

# A run may replace the point that it started from.
_MAY_SHARE = {("--warm-start", "--output"), ("--warm-start", "--checkpoint")}


@dataclass(frozen=True)
class Files:
    model: str
    warm_start: str | None = None
    output: str | None = None
    checkpoint: str | None = None
    plot: str | None = None
    log: str | None = None

    def check(self, json: bool) -> None:
        """Raise for whatever would fail or destroy something after the solve."""
        written = self._written()
        read = [("the model", self.model), ("--warm-start", self.warm_start)]
        for flag, path in (*read, *written):
            if path == "":
                raise InputError(f"the file name for {flag} is empty")
        for (first, old), (flag, path) in itertools.combinations((*read, *written), 2):
            if old and path and (first, flag) not in _MAY_SHARE and _same_file(old, path):
                if flag == "--warm-start":
                    raise InputError("--warm-start takes a solution or a checkpoint, not the model")
                victim = first if first == "the model" else f"the file of {first}"
                raise InputError(f"{flag} {path} would overwrite {victim}")
        for flag, path in written:
            require_writable(path)
            if json and _is_standard_output(path):
                raise InputError(f"--json and {flag} cannot both write to standard output")
        if self.plot is not None:
            image_format(self.plot)

    def use_standard_output(self) -> bool:
        return any(_is_standard_output(path) for _, path in self._written())

    def _written(self) -> list[tuple[str, str]]:
        paths = {name: getattr(self, name) for name in ("output", "checkpoint", "plot", "log")}
        return [(f"--{name}", path) for name, path in paths.items() if path is not None]


def _same_file(first: str, second: str) -> bool:
    if is_stream(second):
        return False
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _is_standard_output(path: str) -> bool:
    try:
        found = os.stat(path)
        discarded = os.path.samestat(found, os.stat(os.devnull))
        return os.path.samestat(found, os.fstat(1)) and not discarded
    except OSError:
        return False
