import os
import stat
import sys

import pytest

from bayes_logbekk.core.files import atomic, locked


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
@pytest.mark.parametrize("before", [0o600, 0o664, 0o400])
def test_a_replaced_file_keeps_its_mode_and_is_private_meanwhile(tmp_path, before):
    target = tmp_path / "fit.nc"
    target.touch()
    target.chmod(before)
    os.utime(target, (0, 0))
    with atomic(target) as scratch:
        scratch.write_text("new")
        assert mode(scratch) == 0o600
    assert (target.read_text(), mode(target)) == ("new", before)
    assert target.stat().st_mtime > 0


def test_a_new_file_has_the_usual_mode(tmp_path):
    (tmp_path / "plain").touch()
    with atomic(tmp_path / "new") as scratch:
        scratch.write_text("")
    assert mode(tmp_path / "new") == mode(tmp_path / "plain")


def test_the_lock_clears_only_old_scratch_files(tmp_path):
    old, recent, other = (tmp_path / f".{name}.part.nc" for name in ("a" * 32, "b" * 32, "mine"))
    for file in (old, recent, other):
        file.touch()
    for file in (old, other):
        os.utime(file, (0, 0))
    with locked(tmp_path / "fit.nc"):
        assert [file.exists() for file in (old, recent, other)] == [False, True, True]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
def test_anyone_may_open_the_lock_whatever_the_first_users_mask(tmp_path):
    before = os.umask(0o077)
    try:
        with locked(tmp_path / "fit.nc"):
            assert mode(tmp_path / ".fit.nc.lock") == 0o666
    finally:
        os.umask(before)


def test_a_lock_that_we_may_only_read_still_excludes(tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def denied(*_, **__):
        raise PermissionError

    monkeypatch.setattr("filelock.FileLock", denied)
    lock = tmp_path / ".fit.nc.lock"
    lock.touch()
    with lock.open() as other:
        with locked(tmp_path / "fit.nc"), pytest.raises(BlockingIOError):
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
