"""The files or tables that a folder, a pattern, a list or a dict stands for, and their names."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.formats import is_path
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.labels import as_name, listing

_SUFFIX = re.compile(
    r"(\.(csv|tsv|txt|dat|xlsx?|parquet|pq|feather|arrow|rds|rda|rdata|mat|nc|h5|zip|gz|bz2|xz))+$",
    re.I,
)
_NOTES = re.compile(r"(readme|licen[cs]e)\b", re.I)
# A separator, or a change of case other than that after a word's capital.
_BOUNDARY = re.compile(r"[-_. (]|(?<=[a-z])[A-Z]|(?<=[A-Z\d]{2})[a-z]")


def members(prices: Any, request: Request) -> list[tuple[str, Any]] | None:
    """Each source with its asset's name, or None if ``prices`` is one file or table."""
    if isinstance(prices, Mapping):
        tables = [is_path(v) or isinstance(v, pd.DataFrame | pd.Series) for v in prices.values()]
        several = len(tables) > 1 or any(map(is_path, prices.values()))
        if several and all(tables) and request.variable not in prices:
            return [(as_name(name), source) for name, source in prices.items()]
        return None
    if is_path(prices):
        paths = expand(prices, request)
        if paths == [Path(prices)]:
            return None
    elif isinstance(prices, list | tuple) and all(map(is_path, prices)):
        paths = [path for item in prices for path in expand(item, request)]
    else:
        return None
    if not paths:
        raise DataError("The list of files is empty.")
    paths = list(dict.fromkeys(paths))
    return list(zip(asset_names(paths), paths, strict=True))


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
    files = [f for f in found if f.is_file() and not _NOTES.match(f.name)]
    files = [file for file in files if _SUFFIX.search(file.name)] or files
    if not files:
        raise DataError(f"There are no files {'that match' if pattern == path else 'in it'}.")
    if others := [file.name for file in found if file not in set(files)]:
        request.notice(f"Did not read {listing(others)}: not named as a file of prices is.")
    return files


def asset_names(paths: list[Path]) -> list[str]:
    """Each file's name, less an ending that all share and that starts at a boundary."""
    names = [_SUFFIX.sub("", path.name) or path.name for path in paths]
    if len(set(names)) == 1:
        return names if len(names) == 1 else [path.absolute().parent.name for path in paths]
    shared = len(os.path.commonprefix([name[::-1] for name in names]))  # noqa: RUF071
    for length in range(min(shared, min(map(len, names)) - 1), 0, -1):
        if all(_BOUNDARY.match(name, len(name) - length) for name in names):
            return [name[:-length] for name in names]
    return names
