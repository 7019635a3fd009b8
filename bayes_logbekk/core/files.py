"""Writing a file whole or not at all, and one writer at a time."""

import os
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayes_logbekk.core.errors import DataError

type PathLike = str | os.PathLike[str]

_SECONDS_A_DAY = 86_400


def check_writable(path: PathLike, keep: Iterable[PathLike | None] = ()) -> Path:
    """Refuse a path that cannot be written, or is one to ``keep``, before any long work."""
    target = Path(path).expanduser()
    if any(other and Path(other).expanduser().resolve() == target.resolve() for other in keep):
        raise DataError(f"Cannot write {target}: this command also uses it. Give another name.")
    if target.is_dir():
        raise DataError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if not os.access(target.parent, os.W_OK):
        raise DataError(f"Cannot write {target}: no permission to write in {target.parent}.")
    return target


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces ``path`` if the block succeeds.

    A file that is replaced keeps its permissions, and no one else can read its scratch file.
    """
    target = check_writable(path).resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        replacing = target.exists()
        if replacing:
            scratch.touch(0o600)
        yield scratch
        with scratch.open("rb+") as written:
            if replacing:
                _copy_permissions(target, scratch)
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        scratch.unlink(missing_ok=True)


def _cannot_write(path: PathLike, error: OSError) -> OSError:
    """The error, with the name of the file that was meant and not that of its scratch file."""
    reason = str(error).rstrip(".")
    if error.errno:
        reason = os.strerror(error.errno).lower()
    named = type(error)(f"Cannot write {path}: {reason}. Any file of that name is as it was.")
    named.errno = error.errno
    return named


def _copy_permissions(old: Path, new: Path) -> None:
    """Give ``new`` the owner, group, mode and access list of ``old``, as far as we may."""
    # Some file systems have no permissions, and `old` may have been removed meanwhile.
    with suppress(OSError):
        before = old.stat()
        if hasattr(os, "chown"):
            for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
                with suppress(OSError):
                    os.chown(new, owner, group)
        shutil.copystat(old, new)
        os.utime(new)
        if new.stat().st_gid != before.st_gid:
            # What one group was allowed must not pass to another.
            new.chmod(stat.S_IMODE(before.st_mode) & ~stat.S_IRWXG)


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Wait until no other process or thread holds this lock on ``path``, then hold it.

    Hold it from reading a file to replacing it, and no change by another holder is lost. The lock
    is an empty hidden file beside ``path``, which the system releases if its holder is killed.
    Scratch files that killed writers left in the folder over a day ago are removed.
    """
    target = check_writable(path).resolve()
    with _take(target.with_name(f".{target.name}.lock")):
        for scratch in target.parent.glob(f".{'[0-9a-f]' * 32}.part*"):
            with suppress(OSError):
                if time.time() - scratch.stat().st_mtime > _SECONDS_A_DAY:
                    scratch.unlink()
        yield


def _take(lock: Path) -> ExitStack:
    """Wait for the lock. Closing the result releases it."""
    from filelock import FileLock

    held = ExitStack()
    try:
        # The file stays behind, and whoever may write in the folder must be able to open it.
        held.enter_context(FileLock(lock, mode=0o666))
    except PermissionError:
        if sys.platform == "win32" or not os.access(lock, os.R_OK):
            raise PermissionError(
                f"Cannot open the lock {lock}, which is another user's. Remove it while no "
                "command is running."
            ) from None
        import fcntl

        # Another user's file, which we may only read. That is enough for the same lock.
        fcntl.flock(held.enter_context(lock.open("rb")), fcntl.LOCK_EX)
    return held
