"""From a file as people save it to blocks of whole lines that end in LF."""

import bz2
import gzip
import io
import lzma
import os
import re
import stat
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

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

    def __init__(self, file: Any) -> None:
        self.line = 1  # the first that has not been handed out
        self.open_ended = False  # the file's last line, `self.line`, has no line end
        self._file = io.BufferedReader(file)  # a second buffer fills, even from a slow pipe
        self._unpack = _unpacker(self._file.peek())
        self._budget = memory.Budget()

    def blocks(self) -> Iterator[Block]:
        pending = bytearray()
        for chunk in self._chunks():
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
            with _as_text(self._unpack(self._file)) as text:
                while chunk := text.read(CHUNK).encode(errors="surrogateescape"):
                    size += len(chunk)
                    self._budget.require(size)
                    if not measured and size > _SUSPECT_RATIO * self._file.tell():
                        self._measure()
                        measured = True
                    yield chunk
        except UnicodeError:
            cause = f"starts as {text.encoding.upper()}, but is damaged or cut off"
            raise Fault(None, cause) from None
        except EOFError:
            raise Fault(self.line, "unexpected end of file in the compressed data") from None
        except (zlib.error, lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None):  # from the disk, not from the data
                raise
            raise Fault(self.line, f"the compressed data are damaged: {error}") from None

    def _measure(self) -> None:
        position, size = self._file.tell(), 0
        self._file.seek(0)
        stream = self._unpack(self._file)
        while chunk := stream.read(CHUNK):
            size += len(chunk)
            self._budget.require(size)
        self._file.seek(position)


def _unpacker(head: bytes) -> Callable[..., Any]:
    for magic, kind in _ARCHIVES.items():
        if head.startswith(magic):
            raise Fault(None, f"a {kind} file: unpack it first, or use gzip, bzip2 or xz")
    return next((_OPENERS[magic] for magic in _OPENERS if head.startswith(magic)), lambda f: f)


def _as_text(stream: Any) -> io.TextIOWrapper:
    """Encodings that agree with ASCII keep their bytes, since only the names need decoding."""
    stream = io.BufferedReader(stream, CHUNK)
    head = stream.peek()
    if (encoding := encoding_of(head[: len(head) // 4 * 4])) in WIDE:  # whole units of UTF-32
        return io.TextIOWrapper(stream, encoding)
    return io.TextIOWrapper(stream, "utf-8-sig", "surrogateescape")


def _plain_blanks(text: bytes) -> bytes:
    if b"\xa0" not in text:
        return text
    return _NO_BREAK_SPACES.sub(lambda found: b" " * found[0].count(b"\xa0"), text)
