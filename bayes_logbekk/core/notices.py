"""Giving this package's warnings, and collecting them in one thread without touching another's.

`warnings.catch_warnings` changes the whole process, so it would take other threads' warnings too.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_logbekk.core.errors import DataWarning, LogBEKKWarning

# Every command imports this module before it parses its flags, so it must not load pandas.
if TYPE_CHECKING:
    from bayes_logbekk.core.findings import Finding

_PACKAGE = (f"{Path(__file__).parents[1]}{os.sep}",)
_collecting: ContextVar[list[LogBEKKWarning] | None] = ContextVar("collecting", default=None)
_recording: ContextVar[list["Finding"] | None] = ContextVar("recording", default=None)


def warn(message: str, category: type[LogBEKKWarning]) -> None:
    """Warn at the line that called this package, unless `collected` is taking the warnings."""
    _give(category(message))


def emit(finding: "Finding", category: type[LogBEKKWarning] = DataWarning) -> None:
    """Warn of a finding, unless its level is ``ok``. The warning carries it as ``finding``."""
    record(finding)
    if finding.level != "ok":
        warning = category(finding.text)
        warning.finding = finding
        _give(warning)


def record(finding: "Finding") -> None:
    """Hand a finding to `recorded`, with no warning."""
    findings = _recording.get()
    if findings is not None:
        findings.append(finding)


def _give(warning: LogBEKKWarning) -> None:
    kept = _collecting.get()
    if kept is None:
        warnings.warn(warning, stacklevel=2, skip_file_prefixes=_PACKAGE)
    else:
        kept.append(warning)


@contextmanager
def collected() -> Iterator[list[LogBEKKWarning]]:
    """Keep what this thread passes to `warn` in a list, and show none of it."""
    found: list[LogBEKKWarning] = []
    # What is collected may be discarded, so it must not reach a record further out.
    token = _collecting.set(found)
    try:
        with recorded():
            yield found
    finally:
        _collecting.reset(token)


@contextmanager
def recorded() -> Iterator[list["Finding"]]:
    """Keep this thread's findings in a list, and let their warnings through."""
    findings: list[Finding] = []
    token = _recording.set(findings)
    try:
        yield findings
    finally:
        _recording.reset(token)


def repeat(warning: LogBEKKWarning) -> None:
    """Give a warning that `collected` had taken."""
    if warning.finding is not None:
        record(warning.finding)
    _give(warning)
