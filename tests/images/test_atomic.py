import errno
import os
import stat
import threading

import pytest

from tvtool._base import monitoring
from tvtool._base.errors import FileError
from tvtool.io.atomic import discard_pending, reading, replacing
from tvtool.io.folders import replacing_folder


@pytest.fixture
def older(tmp_path):
    path = tmp_path / "-a [b]: 100% 画像.png"
    path.write_text("older")
    return path


def write(path, text="newer"):
    with replacing(path) as temporary:
        temporary.write_text(text)
    return temporary


def test_the_temporary_is_plainly_named_beside_the_target(older):
    temporary = write(older)
    assert (temporary.parent, temporary.suffix) == (older.parent, ".png")
    assert temporary.name.isascii()
    assert [path.read_text() for path in older.parent.iterdir()] == ["newer"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, SystemExit, ValueError])
def test_a_failure_leaves_the_older_file_and_nothing_else(older, error):
    with pytest.raises(error), replacing(older) as temporary:
        temporary.write_text("half")
        raise error
    assert [path.read_text() for path in older.parent.iterdir()] == ["older"]


def test_a_cancelled_run_does_not_replace(older, told):
    def cancel():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), replacing(older):
        monitoring.current().alive = cancel
    assert [path.read_text() for path in older.parent.iterdir()] == ["older"]


def test_pending_files_of_other_threads_can_be_discarded(older):
    with pytest.raises(FileError), replacing(older) as temporary:
        thread = threading.Thread(target=discard_pending)
        thread.start()
        thread.join()
        assert not temporary.exists()
    assert older.read_text() == "older"


@pytest.mark.parametrize("mode", [0o600, 0o444, 0o775])
def test_a_replaced_file_keeps_its_permissions(older, mode):
    older.chmod(mode)
    write(older)
    assert stat.S_IMODE(older.stat().st_mode) == mode


def test_a_new_file_follows_the_umask(tmp_path):
    previous = os.umask(0o027)
    try:
        write(tmp_path / "new")
    finally:
        os.umask(previous)
    assert stat.S_IMODE((tmp_path / "new").stat().st_mode) == 0o640


def test_a_link_is_written_through(older, tmp_path):
    (tmp_path / "link").symlink_to(older)
    write(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert older.read_text() == "newer"


def test_a_pipe_is_fed_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    temporary = write(pipe)
    assert os.read(reader, 100) == b"newer"
    os.close(reader)
    assert pipe.is_fifo()
    assert not temporary.exists()


def test_an_open_descriptor_is_fed_and_not_replaced(older):
    with older.open("a") as held:
        write(f"/dev/fd/{held.fileno()}")
        assert os.fstat(held.fileno()).st_ino == older.stat().st_ino
    assert older.read_text() == "oldernewer"


def test_write_faults_name_the_target(tmp_path):
    with pytest.raises(FileError, match=r"no/out\.png: its folder does not exist; create"):
        write(tmp_path / "no" / "out.png")
    with pytest.raises(FileError, match="it is a folder"):
        write(tmp_path)
    with (
        pytest.raises(FileError, match=r"out\.png: the disk is full"),
        replacing(tmp_path / "out.png"),
    ):
        raise OSError(28, "No space left on device")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_an_unwritable_folder_is_named_as_such(tmp_path):
    tmp_path.chmod(0o500)
    with pytest.raises(FileError, match="permission to write"):
        write(tmp_path / "out.png")
    tmp_path.chmod(0o700)


def test_read_faults_name_the_file(tmp_path):
    with pytest.raises(FileError, match="gone: no such file"), reading(tmp_path / "gone"):
        (tmp_path / "gone").read_bytes()


def test_the_new_file_is_on_the_disk_before_the_older_one_goes(older, monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda fd: seen.append((os.read(fd, 9), older.read_text())))
    write(older)
    assert seen == [(b"newer", "older")]


def test_so_is_every_part_of_a_folder(tmp_path, monkeypatch):
    (store := tmp_path / "store").mkdir()
    (store / "old").touch()
    seen = {}
    monkeypatch.setattr(
        os, "fsync", lambda fd: seen.update({os.fstat(fd).st_ino: set(store.iterdir())})
    )
    with replacing_folder(store) as folder:
        (folder / "c").mkdir()
        (folder / "c" / "0").write_text("newer")
    for part in (store, store / "c", store / "c" / "0"):
        assert seen[part.stat().st_ino] == {store / "old"}


def test_a_failed_flush_leaves_the_older_file(older, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(FileError, match="disk is full"):
        write(older)
    assert [path.read_text() for path in older.parent.iterdir()] == ["older"]
