"""A record of findings in files.

netCDF and Parquet hold it inside. In a CSV file or a sheet, any line or column more would break the
programs that read it, so there it lies in a second file, with the checksum of the first.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import atomic
from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.record import as_rows, from_rows, stored
from bayes_logbekk.series import limits
from bayes_logbekk.series.notes import Notes

SUFFIX = ".findings.json"


def _beside(path: Path) -> Path:
    return path.with_name(path.name + SUFFIX)


def write_beside(target: Path, scratch: Path, findings: list[Finding]) -> None:
    """Write the findings of ``scratch``, which will become ``target``, or remove outdated ones."""
    if not findings:
        _beside(target).unlink(missing_ok=True)
        return
    with scratch.open("rb") as stream:
        checksum = hashlib.file_digest(stream, "sha256").hexdigest()
    text = json.dumps({"sha256": checksum, "findings": as_rows(findings)}, indent=1)
    with atomic(_beside(target)) as second:
        second.write_text(text + "\n", encoding="utf-8")


def read_beside(path: Path, content: bytes, notes: Notes) -> list[Finding]:
    """The findings that were written beside a file, if that still has the same ``content``."""
    file = _beside(path)
    if not file.is_file():
        return []
    try:
        limits.check_bytes(file.stat().st_size)
        record = json.loads(file.read_bytes())
        checksum, findings = record["sha256"], from_rows(record["findings"])
    except (OSError, KeyError, TypeError, ValueError, RecursionError):
        raise DataError(
            f"Its findings, in {file.name}, cannot be read. Write the file again, or delete "
            f"{file.name} to go on without them."
        ) from None
    if checksum == hashlib.sha256(content).hexdigest():
        return findings
    notes.notice(
        f"{path.name} has changed since it was written, so the findings in {file.name} were not "
        "used. Check whether they still hold, and delete that file."
    )
    return []


def found_inside(loaded: Any) -> list[Finding]:
    """The findings in the ``attrs`` of a table or an array, or of the variables of a file."""
    holders = loaded.values() if isinstance(loaded, Mapping) else [loaded]
    return [finding for each in holders for finding in stored(getattr(each, "attrs", {}))]
