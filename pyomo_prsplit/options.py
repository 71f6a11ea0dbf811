"""From Pyomo's configuration to prsplit's settings, and to the places where the log goes."""

import io
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from pyomo.common.config import Bool, ConfigDict, ConfigValue
from pyomo.contrib.solver.common.config import SolverConfig, TextIO_or_Logger

from _prsplit_plugins.text import from_text
from pyomo_prsplit.foreign import adopt


class Options(ConfigDict):
    """`solver.options`, with the methods of a dict that it has in the classic solvers."""

    __slots__ = ()

    def update(self, *others: Any, **more: Any) -> None:
        # Not `set_value`, which would drop the options that are already there.
        for name, value in dict(*others, **more).items():
            self[name] = value

    def pop(self, name: str, *default: Any) -> Any:
        value = self.value().pop(name, *default)
        if name in self:
            del self[name]
        return value

    def clear(self) -> None:
        self.reset()

    def copy(self) -> dict[str, Any]:
        return dict(self.value())


def make_config() -> SolverConfig:
    config = SolverConfig()
    config.declare("logfile", ConfigValue(domain=os.fspath, description="A file to log to."))
    config.declare(
        "warmstart",
        ConfigValue(
            domain=Bool,
            description="True starts from the variables' values and the dual suffix, False "
            "starts cold, and None goes on from this solver's last solve of the model.",
        ),
    )
    return config


def to_settings(config: SolverConfig) -> dict[str, Any]:
    """prsplit checks the names and values."""
    options = {
        name: from_text(name, value) for name, value in config.solver_options.value().items()
    }
    settings = adopt(options)
    if config.time_limit is not None:
        settings["time_limit"] = config.time_limit
    if config.threads:  # 0 means automatic
        settings["threads"] = config.threads
    return settings


def as_dict(options: str | Mapping[str, Any] | None) -> dict[str, Any]:
    """Options given as a mapping, or as text such as 'tol=1e-6 method=hpr'."""
    if not isinstance(options, str):
        return dict(options or {})
    pairs = [word.partition("=") for word in shlex.split(options)]
    for name, equals, _ in pairs:
        if not equals:
            raise ValueError(f"write solver options as name=value, not {name!r}")
    return {name: value for name, _, value in pairs}


class Log(io.StringIO):
    """Keeps the log for `results.solver_log`, and passes it on as it comes."""

    def __init__(self, streams: list[Any]) -> None:
        super().__init__()
        self.streams = streams

    def write(self, text: str) -> int:
        for stream in self.streams:
            stream.write(text)
            if text.endswith("\n"):  # a Logger's stream ends the line when flushed
                stream.flush()
        return super().write(text)


@contextmanager
def open_log(destinations: Iterable[Any]) -> Iterator[Log]:
    """A log that goes to some streams, Loggers and paths (appended to). None is skipped."""
    with ExitStack() as files:
        streams = []
        for place in destinations:
            if isinstance(place, str | os.PathLike):
                streams.append(files.enter_context(open(place, "a", encoding="utf-8")))
            elif hasattr(place, "write"):
                streams.append(place)
            elif place is not None:
                streams += TextIO_or_Logger(place)
        yield Log(streams)
