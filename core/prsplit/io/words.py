"""Text as arrays of words, so that no Python code need run for each."""

from collections.abc import Iterable
from functools import reduce
from itertools import product, repeat
from operator import or_

import numpy as np
from numpy.typing import NDArray

from prsplit.io.faults import quoted, refuse

Words = NDArray[np.object_]
Ints = NDArray[np.intp]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def split_words(text: bytes) -> tuple[Words, Ints, Mask]:
    """The words and then an empty one, where each word starts, and which bytes are blank."""
    data = np.frombuffer(text, np.uint8)
    blank = (data == ord(" ")) | (data - ord("\t") <= 4)  # as bytes.split has it
    begins = ~blank
    begins[1:] &= blank[:-1]
    words = text.split()
    words.append(b"")
    return np.fromiter(words, object, len(words)), np.flatnonzero(begins), blank


def look_up(words: Words, names: dict[bytes, int]) -> NDArray[np.int32]:
    """The index of each word, or -1."""
    return np.fromiter(map(names.get, words.tolist(), repeat(-1)), np.int32, words.size)


def in_any_case(words: Iterable[bytes]) -> dict[bytes, int]:
    """For `look_up`: each word's position, under every spelling of it."""
    cases = (product(*zip(word.lower(), word.upper(), strict=True)) for word in words)
    return {bytes(letters): k for k, spellings in enumerate(cases) for letters in spellings}


def plain_numbers(words: Words) -> Floats:
    """Raises ValueError unless every word is a number as C writes it."""
    texts = words.tolist()
    distinct = set(texts)
    if b"_" in b"".join(distinct):  # Python alone reads 1_000
        raise ValueError("an underscore in a number")
    # Most models repeat a few numbers, and a look-up is much cheaper than parsing 17 digits.
    few = 4 * len(distinct) < len(texts)
    parse = {text: float(text) for text in distinct}.__getitem__ if few else float
    return np.fromiter(map(parse, texts), float, words.size)


def numbers(words: Words, line: Ints) -> Floats:
    try:
        values = plain_numbers(words)
    except ValueError:
        values = np.fromiter(map(number_or_nan, words.tolist()), float, words.size)
    refuse(np.isnan(values), line, lambda i: f"{quoted(words[i])} is not a number")
    return values


def with_e(number: bytes) -> bytes:
    """Fortran writes 1.5D+03."""
    return number.lower().replace(b"d", b"e")


def number_or_nan(word: bytes) -> float:
    try:
        return np.nan if b"_" in word else float(with_e(word))
    except ValueError:
        return np.nan


def compact(line: NDArray) -> NDArray:
    """Line numbers in the least room, to keep them for a message that is seldom needed."""
    return line.astype(np.min_scalar_type(line.max(initial=0)))


def among(kind: NDArray[np.uint8], letters: str) -> Mask:
    return reduce(or_, (kind == letter for letter in letters.encode()))
