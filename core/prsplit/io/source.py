"""From a file as people save it to blocks of whole lines that end in LF."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

from prsplit.io import memory
from prsplit.io.decoding import WIDE, encoding_of
from prsplit.io.faults import Fault

# Large enough to hide NumPy's cost per call, small enough for its words to stay in the cache.
CHUNK = 1 << 18
# An LP file may hold its whole objective on one line: this is room for ten million terms.
LONGEST_LINE = 1 << 28
# Models seldom shrink this much. A file that does is measured before more of it is parsed.
_SUSPECT_RATIO = 100

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_ARCHIVES = {b"PK\3\4": "zip", b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7z"}
# Text copied from a web page has no-break spaces. Here in UTF-8, and in Latin-1.
_NO_BREAK_SPACES = re.compile(rb"\xc2\xa0|(?<![\x80-\xff])\xa0+")


class Block(NamedTuple):
    line: int  # the number of its first line
    text: bytes


class Source:
    """Reads a file once, from start to end, so that a pipe will do."""

    def __init__(self, file: BinaryIO) -> None:
        self.line = 1  # the first that has not been handed out
        self.open_ended = False  # the file's last line, `self.line`, has no line end
        self._file = file
        self._budget = memory.Budget()

    def blocks(self) -> Iterator[Block]:
        pending = bytearray()
        for chunk in _with_lf(_narrowed(self._chunks())):
            if b"\0" in chunk:
                line = self.line + chunk.count(b"\n", 0, chunk.index(b"\0"))
                raise Fault(line, "a zero byte: the file is damaged, or is not text")
            end = chunk.rfind(b"\n") + 1
            if len(pending) + (chunk.find(b"\n") if end else len(chunk)) > LONGEST_LINE:
                raise Fault(self.line, f"the line is longer than {LONGEST_LINE >> 20} MiB")
            if end:
                text = b"".join((pending, chunk[:end]))
                pending.clear()
                yield Block(self.line, _plain_blanks(text))
                self.line += chunk.count(b"\n")
            pending += chunk[end:]
        if last := bytes(pending.rstrip(b"\x1a")):  # DOS ends a file with Ctrl-Z
            self.open_ended = True
            yield Block(self.line, _plain_blanks(last) + b"\n")

    def _chunks(self) -> Iterator[bytes]:
        status = os.fstat(self._file.fileno())
        regular = stat.S_ISREG(status.st_mode)
        self._budget.require(status.st_size)
        size, measured = 0, not regular
        try:
            for chunk in _unpacked(self._file):
                size += len(chunk)
                self._budget.require(size)
                if not measured and size > _SUSPECT_RATIO * self._file.tell():
                    self._measure()
                    measured = True
                yield chunk
        except EOFError:
            raise Fault(self.line, "unexpected end of file in the compressed data") from None
        except (zlib.error, lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None):  # from the disk, not from the data
                raise
            raise Fault(self.line, f"the compressed data are damaged: {error}") from None

    def _measure(self) -> None:
        position, size = self._file.tell(), 0
        self._file.seek(0)
        for chunk in _unpacked(self._file):
            size += len(chunk)
            self._budget.require(size)
        self._file.seek(position)


class _Rejoined:
    """A file with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = head, rest

    def read(self, size: int) -> bytes:
        head, self._head = self._head[:size], self._head[size:]
        return head + self._rest.read(size - len(head))


def _unpacked(file: BinaryIO) -> Iterator[bytes]:
    head = file.read(6)
    for magic, kind in _ARCHIVES.items():
        if head.startswith(magic):
            raise Fault(None, f"a {kind} file: unpack it first, or use gzip, bzip2 or xz")
    stream = _Rejoined(head, file)
    for magic, opener in _OPENERS.items():
        if head.startswith(magic):
            stream = opener(stream)
    return iter(partial(stream.read, CHUNK), b"")


def _narrowed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """UTF-16 and UTF-32 as UTF-8. Other encodings agree with ASCII, so only names need them."""
    first = next(chunks, b"")
    if (encoding := encoding_of(first[: len(first) // 4 * 4])) in WIDE:  # whole units of UTF-32
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            yield from (decoder.decode(chunk).encode() for chunk in chain([first], chunks))
        except UnicodeError:
            raise Fault(None, f"starts as {encoding.upper()} but is not valid as such") from None
        return  # half a character at the end is a cut-off file, which the readers notice
    yield first.removeprefix(codecs.BOM_UTF8)
    yield from chunks


def _plain_blanks(text: bytes) -> bytes:
    if b"\xa0" not in text:
        return text
    return _NO_BREAK_SPACES.sub(lambda found: b" " * found[0].count(b"\xa0"), text)


def _with_lf(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_cr = False
    for chunk in filter(None, chunks):
        text = chunk.removeprefix(b"\n") if after_cr else chunk
        after_cr = chunk.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
