"""Settings that arrive as text, as from a command line or a configuration file."""

from contextlib import suppress
from typing import Any

WORDS = {"true": True, "false": False, "none": None}


def from_text(name: str, value: Any) -> Any:
    if not isinstance(value, str) or name == "log":  # a path, whatever it looks like
        return value
    for number in (int, float):
        with suppress(ValueError):
            return number(value)
    return WORDS.get(value.lower(), value)
