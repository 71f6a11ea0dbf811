"""Naming every row and column of a large model is slow, so only those in a message get names."""

import re
from collections.abc import Callable


def with_names(message: str, row: Callable[[int], str], column: Callable[[int], str]) -> str:
    """Where a message of prsplit's says 'row 3' or 'column 3', give the name instead."""
    name = {"row": row, "column": column}

    def replacement(found: re.Match[str]) -> str:
        return found[0] if found[1] is None else f"{found[1]} {name[found[1]](int(found[2]))!r}"

    # What is in quotes is a name already, or the user's own words, and stays whatever it holds.
    return re.sub(r"""\B'[^']*'|"[^"]*"|\b(row|column) (\d+)\b""", replacement, message)
