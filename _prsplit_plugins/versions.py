"""The plugins refuse versions that they do not know, since pip checks an extra only when asked."""

import functools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple


def numbers(version: str) -> tuple[int, ...]:
    """'6.10.1.dev0' gives (6, 10, 1)."""
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def require(library: str, found: str, least: str) -> None:
    if numbers(found) < numbers(least):
        raise ImportError(f"prsplit needs {library} {least} or later, but found {found}")


class Supported(NamedTuple):
    """The versions of a library whose private names a plugin knows."""

    library: str
    found: str
    oldest: str
    newest: str  # with every version that begins so

    def complaint(self, cause: Exception | None = None) -> str:
        text = f"prsplit works with {self.library} {self.oldest} to {self.newest}.x"
        text += f", but found {self.found}"
        return text if cause is None else f"{text}, which is not as expected: {cause!r}"

    @contextmanager
    def registering(self, refuse: Callable[[str], None]) -> Iterator[None]:
        """Raises an `ImportError` if the version is outside the range, or if the body fails.

        The hook swallows that, so `refuse` gets the message first, for whoever asks for prsplit.
        """
        found, newest = numbers(self.found), numbers(self.newest)
        if found < numbers(self.oldest) or found[: len(newest)] > newest:
            refuse(self.complaint())
            raise ImportError(self.complaint())
        try:
            yield
        except Exception as error:
            refuse(self.complaint(error))
            raise ImportError(self.complaint(error)) from error


def refusing(
    function: Callable[..., Any], keyword: str, name: str, error: Callable[[], Exception]
) -> Callable[..., Any]:
    """`function`, but raising `error()` when it is given the solver's `name`."""

    @functools.wraps(function)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        if name in [each for each in (*arguments, keywords.get(keyword)) if isinstance(each, str)]:
            raise error()
        return function(*arguments, **keywords)

    return guarded
