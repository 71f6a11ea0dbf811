"""Files as people save them, and the limits."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys
from itertools import product
from types import SimpleNamespace

import pytest

import prsplit
from prsplit.io import source
from tests.io.models import PLAIN, PLAIN_LP, assert_reads, assert_same, plain, read_text

both_formats = pytest.mark.parametrize("text", [PLAIN, PLAIN_LP], ids=["mps", "lp"])
packers = pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc and /dev/fd")


@both_formats
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n", " \t\n\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_ends(text, encoding, newline, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", 37)  # odd, to split characters and CRLF
    data = text.replace("cap", "cäp").replace("\n", newline).encode(encoding)
    assert_reads(data, plain(row_names=["need", "cäp"]))


@both_formats
@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *product(["utf-8", "utf-16-le", "utf-16-be"], ["Δt λ→μ", "İzmir x≤y", "东 서울"]),
        *product(["utf-8", "cp1252"], ["ÉÈ ½", "€ Œuvre", "ÿþ café", "BMé MZé"]),
        ("latin-1", "a\x81 é"),
    ],
)
def test_names_that_look_like_another_encoding(text, encoding, names):
    need, cap = names.split()
    data = text.replace("need", need).replace("cap", cap).encode(encoding)
    assert_reads(data, plain(row_names=[need, cap]))


@pytest.mark.parametrize("size", range(4, 12))
def test_crlf_counts_as_one_line_wherever_a_chunk_ends(size, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", size)
    with pytest.raises(prsplit.Error, match="line 13: "):
        read_text(PLAIN.replace(" UP ", " XX ").replace("\n", "\r\n"))


@both_formats
@pytest.mark.parametrize("end", ["", "\x1a", "\n\x1a"])
def test_last_line(text, end):
    assert_reads(text.rstrip() + end, plain())


@both_formats
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_no_break_spaces_are_blanks(text, encoding):
    data = text.replace(" ", "\xa0").replace("cap", "càp").encode(encoding)
    assert_reads(data, plain(row_names=["need", "càp"]))


@both_formats
@packers
def test_compression_is_known_by_content(text, pack):
    assert_reads(pack(text[:50].encode()) + pack(text[50:].encode()), plain())


@packers
def test_a_file_that_shrinks_suspiciously_is_still_read(pack):
    assert_reads(pack(PLAIN.replace("RHS\n", "RHS\n" + "*\n" * 400_000).encode()), plain())


@both_formats
@packers
def test_damaged_compression(text, pack):
    data = pack(text.encode())
    with pytest.raises(prsplit.Error, match="unexpected end of file in the compressed data"):
        read_text(data[:-3])
    with pytest.raises(prsplit.Error, match="the compressed data are damaged"):
        read_text(data[:60] + bytes([data[60] ^ 1]) + data[61:])


@both_formats
def test_every_cut_is_noticed(text):
    for size in range(1, len(text.rstrip())):
        with pytest.raises(prsplit.Error, match=r"model, line \d+: "):
            read_text(text[:size])


@on_linux
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_pipe(pack):
    reader, writer = os.pipe()
    os.write(writer, pack(PLAIN.encode()))
    os.close(writer)
    with open(reader):
        assert_same(prsplit.read(f"/dev/fd/{reader}"), plain())


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "the file is empty"),
        (b"* a remark\n\\ another\n", "only comments"),
        (b"PK\3\4abc", "a zip file: unpack it"),
        (b"\n\n<html>", "line 3: not a model: it starts with '<html>'"),
        (b"NAME\nROWS\n\0\0\0", "line 3: a zero byte"),
        (b"\xff\xfe\x00\xdca\x00", "the file is damaged, or is not text"),
        (("*\n" * source.CHUNK + "\udc00a").encode("utf-16", "surrogatepass"), "starts as UTF-16"),
        (PLAIN.encode("utf-16")[:-3], "starts as UTF-16, but is damaged or cut off"),
    ],
    ids=lambda value: f"{value!r:.30}",
)
def test_not_a_model(data, cause):
    with pytest.raises(prsplit.Error, match=cause):
        read_text(data)


def test_paths_that_cannot_be_read(tmp_path):
    for path, cause in [
        (tmp_path / "absent", "absent: No such file"),
        (tmp_path / "two\nlines", r"two\\nlines"),
        (tmp_path, "it is a folder"),
        (3, "must be the name of a file"),
        ("a\0b", "must be the name of a file"),
    ]:
        with pytest.raises(prsplit.Error, match=cause):
            prsplit.read(path)


@pytest.mark.skipif(os.name != "posix" or os.getuid() == 0, reason="root may read any file")
def test_no_permission(tmp_path):
    (tmp_path / "secret").touch(0)
    with pytest.raises(prsplit.Error, match="secret: Permission denied"):
        prsplit.read(tmp_path / "secret")


def test_long_lines(monkeypatch):
    with pytest.raises(prsplit.Error, match="line 5: the line is longer than 1 MiB"):
        read_text(PLAIN.replace("cap", "c" * 2**20))
    assert_reads(PLAIN_LP.replace("5 b", "5 b" + " + 0 a" * 2**18), plain())
    with pytest.raises(prsplit.Error, match="line 2: over 4 MiB of text without a blank"):
        read_text(PLAIN_LP.replace("5 b", "5 b" + "+a" * 2**22))
    monkeypatch.setattr(source, "LONGEST_LINE", 2**20)
    with pytest.raises(prsplit.Error, match="line 2: the line is longer than 1 MiB"):
        read_text(PLAIN_LP.replace("5 b", "5 b" + " + 0 a" * 2**18))


CAPPED = """
import resource, sys, prsplit
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 64 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        print(prsplit.read(path))
    except prsplit.Error as error:
        print(error)
"""


@on_linux
def test_refusal_under_a_cap_on_memory(tmp_path):
    def bomb(start, filler):  # of 4 GiB, as many gzip members
        return gzip.compress(start) + gzip.compress(filler * (2**22 // len(filler))) * 1024

    files = {
        "blank": bomb(b"NAME\n", b"\n"),
        "entries": bomb(b"ROWS\n N r\nCOLUMNS\n", b" x r 1\n"),
        "one_line": bomb(b"min\n", b"+ x "),
        "sparse": b"NAME\n",
        "names": b"ROWS\n" + b"".join(b" E %x\n" % i for i in range(1_000_000)),
        "small": PLAIN.encode(),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    os.truncate(tmp_path / "sparse", 2**32)
    command = [sys.executable, "-c", CAPPED, *files]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    *refusals, last = done.stdout.splitlines()
    assert len(refusals) == 5
    for refusal in refusals:  # by the limit, which gives a figure, and not by a failed allocation
        assert "too large for the" in refusal and "MiB of memory" in refusal
    assert "2 rows, 2 columns" in last


def test_a_file_larger_than_the_machines_memory_is_refused(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=2**20))
    with pytest.raises(prsplit.Error, match="too large for the 1 MiB of memory"):
        read_text(PLAIN + "\n" * 2**20)
