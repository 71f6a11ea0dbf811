import errno
import os
import stat

import pytest

from prsplit.errors import InputError
from prsplit.io.atomic import replacing, require_writable


def write(path, data=b"new"):
    with replacing(path) as file:
        file.write(data)


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    return path


def test_the_old_file_stands_until_the_new_one_is_whole(old):
    with replacing(old) as file:
        file.write(b"new")
        file.flush()
        assert old.read_bytes() == b"old"
    assert old.read_bytes() == b"new"
    assert os.listdir(old.parent) == ["file"]


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failure_changes_nothing(old, failure, seen):
    with pytest.raises(seen), replacing(old) as file:
        file.write(b"half")
        raise failure
    assert old.read_bytes() == b"old"
    assert os.listdir(old.parent) == ["file"]


def test_links_and_permissions_survive(old, tmp_path):
    old.chmod(0o640)
    (tmp_path / "link").symlink_to(old)
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", 0o640)


def test_a_new_file_follows_the_umask_and_may_have_the_longest_name(old, tmp_path):
    write(tmp_path / ("n" * 255))
    assert (tmp_path / ("n" * 255)).stat().st_mode == old.stat().st_mode


def test_a_read_only_file_is_refused(old, monkeypatch):
    old.chmod(0o444)
    if os.geteuid() == 0:  # root may write anything
        monkeypatch.setattr(os, "access", lambda path, mode: os.stat(path).st_mode & 0o200)
    with pytest.raises(InputError, match="Permission denied"):
        write(old)
    assert old.read_bytes() == b"old"


def test_a_pipe_is_written_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    require_writable(tmp_path / "pipe")  # must not wait for a reader
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write(tmp_path / "pipe")
    assert os.read(reader, 9) == b"new"
    os.close(reader)


def test_a_descriptor_keeps_what_it_holds(old):
    with open(old, "ab") as file:
        write(f"/dev/fd/{file.fileno()}")
    assert old.read_bytes() == b"oldnew"


@pytest.mark.parametrize("attempt", [write, require_writable])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("no/file", "folder does not exist"),
        (".", "is a folder"),
        ("new/", "is a folder"),
        ("file/x", "Not a directory"),
        ("n" * 300, "too long"),
    ],
    ids=lambda text: text[:12],
)
def test_unwritable_paths(old, attempt, name, cause):
    with pytest.raises(InputError, match=f"cannot write .*{cause}"):
        attempt(f"{old.parent}/{name}")


def test_checking_a_path_leaves_no_trace(old):
    require_writable(old)
    require_writable(old.parent / "other")
    assert (os.listdir(old.parent), old.read_bytes()) == (["file"], b"old")
