"""The files or tables that a folder, a pattern, a list or a dict stands for, and their names."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io import record
from bayes_logbekk.io.formats import is_path
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.labels import as_name, default_names

_SUFFIX = re.compile(
    r"(\.(csv|tsv|txt|dat|xlsx?|parquet|pq|feather|arrow|rds|rda|rdata|mat|nc|h5|zip|gz|bz2|xz))+$",
    re.I,
)
_NOTES = re.compile(r"(readme|licen[cs]e)\b", re.I)
_DATE = re.compile(r"(?<=.)[-_. ](19|20)\d\d([-_.]?\d\d){0,2}$")
# A separator, or a change of case other than that after a word's capital.
_BOUNDARY = re.compile(r"[-_., (]|(?<=[a-z])[A-Z]|(?<=[A-Z\d]{2})[a-z]")


def members(prices: Any, request: Request) -> list[tuple[str, Any]] | None:
    """Each source with its asset's name, or None if ``prices`` is one file or table."""
    if isinstance(prices, Mapping):
        files = [_are_paths(value) for value in prices.values()]
        usable = all(_are_paths(value) or _is_table(value) for value in prices.values())
        if not usable or not (len(files) > 1 or any(files)) or request.variable in prices:
            return None
        return [
            (as_name(name), source)
            for name, value in prices.items()
            for source in ([value] if _is_table(value) else _files(value, request))
        ]
    if _are_paths(prices):
        paths = _files(prices, request)
        if is_path(prices) and paths == [Path(prices)]:
            return None
        return list(zip(asset_names(paths), paths, strict=True))
    if isinstance(prices, list | tuple) and all(map(_is_table, prices)):
        if not prices:
            raise DataError("The list of files is empty.")
        names = [as_name(table.name) if table.ndim == 1 else "" for table in prices]
        named = all(names) and len(set(names)) == len(names)
        return list(zip(names if named else default_names(len(names)), prices, strict=True))
    return None


def _is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series)


def _are_paths(value: Any) -> bool:
    listed = isinstance(value, list | tuple) and len(value) > 0
    return is_path(value) or (listed and all(map(is_path, value)))


def _files(value: Any, request: Request) -> list[Path]:
    items = [value] if is_path(value) else value
    return list(dict.fromkeys(path for item in items for path in expand(item, request)))


def expand(source: Any, request: Request) -> list[Path]:
    """The files of a folder or a pattern, by name, or the one file that ``source`` is."""
    path = os.path.expanduser(source)  # noqa: PTH111
    if os.path.isdir(path):  # noqa: PTH112
        pattern = os.path.join(glob.escape(path), "*")  # noqa: PTH118
    elif re.search(r"[*?[]", path) and not os.path.exists(path) and "://" not in path:  # noqa: PTH110
        pattern = path
    else:
        return [Path(source)]
    found = [Path(name) for name in sorted(glob.glob(pattern, recursive=True))]  # noqa: PTH207
    # Excel keeps a lock file beside an open workbook.
    found = [file for file in found if not file.name.startswith("~$")]
    found = [file for file in found if not file.name.endswith(record.SUFFIX)]
    files = [f for f in found if f.is_file() and not _NOTES.match(f.name)]
    files = [file for file in files if _SUFFIX.search(file.name)] or files
    if not files:
        raise DataError(f"There are no files {'that match' if pattern == path else 'in it'}.")
    others = [file.name for file in found if file not in set(files)]
    if others:
        request.notice(f"Did not read {listing(others)}: not named as a file of prices is.")
    return files


def asset_names(paths: list[Path]) -> list[str]:
    """Each file's name, less an ending that all share and that starts at a boundary."""
    names = [_SUFFIX.sub("", path.name) or path.name for path in paths]
    if len(set(names)) == 1:
        return names if len(names) == 1 else [path.absolute().parent.name for path in paths]
    return without_ending(names)


def without_ending(names: list[str]) -> list[str]:
    """The names, less the longest ending that all share and that starts at a boundary."""
    for length in range(min(map(len, names)) - 1, 0, -1):
        shared = len({name[-length:] for name in names}) == 1
        if shared and all(_BOUNDARY.match(name, len(name) - length) for name in names):
            return [name[:-length] for name in names]
    return names


def without_date(name: str) -> str:
    """A name such as BTCUSDT-1m-2024-01, less its date."""
    return _DATE.sub("", name)
