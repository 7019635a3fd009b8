"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

# A pass over matrices takes some seconds from here on, counted as periods times n³.
_LONG_PASS = 2e9
_wanted: ContextVar[bool | None] = ContextVar("progress_wanted", default=None)


@contextmanager
def progress_bar(
    label: str, total: int, show: bool | None = None
) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the count done so far. By default only a terminal shows it."""
    if not (sys.stderr.isatty() if show is None else show):
        yield lambda done: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(label), total=total)
        # A second bar would be drawn over this one.
        with showing_progress(False):
            yield lambda done: bar.update(task, completed=done)


@contextmanager
def showing_progress(show: bool | None) -> Iterator[None]:
    """Within this block, `pass_progress` takes ``show`` as `progress_bar` does."""
    token = _wanted.set(show)
    try:
        yield
    finally:
        _wanted.reset(token)


def pass_progress(
    label: str, periods: int, n: int
) -> AbstractContextManager[Callable[[int], None]]:
    """A `progress_bar` for a pass that decomposes a matrix in each period, if it will be long."""
    if periods * n**3 < _LONG_PASS:
        return progress_bar(label, periods, show=False)
    return progress_bar(label, periods, _wanted.get())
