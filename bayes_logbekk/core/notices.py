"""Giving this package's warnings, and collecting them in one thread without touching another's.

`warnings.catch_warnings` changes the whole process, so it would take other threads' warnings too.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from bayes_logbekk.core.errors import LogBEKKWarning

_PACKAGE = (f"{Path(__file__).parents[1]}{os.sep}",)
_collecting: ContextVar[list[LogBEKKWarning] | None] = ContextVar("collecting", default=None)


def warn(message: str, category: type[LogBEKKWarning]) -> None:
    """Warn at the line that called this package, unless `collected` is taking the warnings."""
    if (found := _collecting.get()) is None:
        warnings.warn(message, category, stacklevel=2, skip_file_prefixes=_PACKAGE)
    else:
        found.append(category(message))


@contextmanager
def collected() -> Iterator[list[LogBEKKWarning]]:
    """Keep what this thread passes to `warn` in a list, and show none of it."""
    found: list[LogBEKKWarning] = []
    token = _collecting.set(found)
    try:
        yield found
    finally:
        _collecting.reset(token)
