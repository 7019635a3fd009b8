"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_logbekk.core.errors import DataError

type PathLike = str | os.PathLike[str]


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
    """Yield a scratch path, with the same suffix, that replaces ``path`` if the block succeeds."""
    target = check_writable(path).resolve()
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
