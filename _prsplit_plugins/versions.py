"""The plugins refuse libraries that are too old, since pip checks an extra only when asked."""

import re


def numbers(version: str) -> tuple[int, ...]:
    """'6.10.1.dev0' gives (6, 10, 1)."""
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def require(library: str, found: str, least: str) -> None:
    if numbers(found) < numbers(least):
        raise ImportError(f"prsplit needs {library} {least} or later, but found {found}")
