"""Telling a text's encoding from its bytes."""

import codecs
import re

# By the byte-order mark or, without one, by the zero bytes of two ASCII characters.
_WIDE_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"[^\0]\0[^\0]\0": "utf-16-le",
    rb"\0[^\0]\0[^\0]": "utf-16-be",
}


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text begins so. Other encodings agree with ASCII."""
    return next((name for mark, name in _WIDE_ENCODINGS.items() if re.match(mark, start)), None)


def decoded(words: list[bytes]) -> list[str]:
    """One encoding for all the words, so that different words stay different."""
    for encoding in ("utf-8", "cp1252"):  # cp1252 is Latin-1 as Windows writes it
        try:
            return [word.decode(encoding) for word in words]
        except UnicodeDecodeError:
            continue
    return [word.decode("latin-1") for word in words]


def whole_text(content: bytes) -> str:
    """Raises UnicodeError if a file is not in the encoding that it announces."""
    encoding = "utf-8" if content.startswith(codecs.BOM_UTF8) else wide_encoding(content)
    text = content.decode(encoding) if encoding else decoded([content])[0]
    # Converting a file may double its byte-order mark, and DOS ends one with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")
