"""Telling a text's encoding from its bytes."""

_NARROW = ("ascii", "utf-8", "utf-8-sig", "cp1252", "latin-1")  # these agree on ASCII
WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32")


def encoding_of(content: bytes, among: tuple[str, ...] = _NARROW + WIDE) -> str:
    if content.isascii() and b"\0" not in content:  # most files, which need not wait for chardet
        return "utf-8"
    # Not charset-normalizer, which takes UTF-8 for Windows-1252 when it holds a name such as Δt.
    import chardet

    found = chardet.detect(
        content,
        max_bytes=len(content),
        include_encodings=among,
        prefer_superset=True,
        compat_names=False,
    )
    return found["encoding"] or "utf-8"


def decoded(words: list[bytes], errors: str = "strict") -> list[str]:
    """One encoding for all the words, so that different words stay different."""
    # The line ends keep the first and last words from passing for a file's mark or a cut character.
    encoding = encoding_of(b"\n".join([b"", *words, b""]), _NARROW)
    return [word.decode(encoding, errors) for word in words]
