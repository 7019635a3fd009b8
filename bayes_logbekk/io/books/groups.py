"""Reading which group, such as a sector, each asset belongs to."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io import formats
from bayes_logbekk.io.books import words
from bayes_logbekk.io.books.header import IsAsset
from bayes_logbekk.io.books.keys import recogniser
from bayes_logbekk.io.books.sources import load_rows
from bayes_logbekk.io.request import Request
from bayes_logbekk.series.labels import as_name
from bayes_logbekk.series.names import find


def read_groups(source: Any, assets: Sequence[str]) -> dict[str, str]:
    """The group of each asset that has one. Names that are no assets are passed over.

    ``source`` maps assets to groups, or is a file or a DataFrame with a column of each.
    """
    if isinstance(source, Mapping | pd.Series):
        pairs = list(source.items())
    elif formats.is_path(source) or isinstance(source, pd.DataFrame):
        request, is_asset = Request(verbatim=True), recogniser(assets)
        with request.warning(), formats.naming(source):
            pairs = _pairs(load_rows(source, is_asset, request), is_asset)
    else:
        raise SpecError(f"groups must map assets to groups, or name a file, not {source!r}.")
    groups: dict[str, str] = {}
    for at, (_, label) in zip(find([name for name, _ in pairs], assets), pairs, strict=True):
        if isinstance(label, list | tuple | set):
            raise SpecError("groups must give each asset one group, as {'BAC': 'banks'} does.")
        group = as_name(label)
        if at is not None and group and groups.setdefault(assets[at], group) != group:
            raise DataError(f"{assets[at]} is in two groups, {groups[assets[at]]} and {group}.")
    if not groups:
        raise SpecError(f"groups names none of the assets, which are {listing(assets, 20)}.")
    return groups


def _pairs(rows: list[list[str]], is_asset: IsAsset) -> list[tuple[str, str]]:
    """The cells of the column that names most assets, each with its row's group."""
    width = max(map(len, rows), default=0)
    if width < 2:
        raise DataError("The groups need two columns: the asset, and its group.")
    rows = [row + [""] * (width - len(row)) for row in rows]
    key = max(range(width), key=lambda i: len({row[i] for row in rows if is_asset(row[i])}))
    first = next((k for k, row in enumerate(rows) if is_asset(row[key])), 0)
    column = _column_of_groups(rows[:first], [i for i in range(width) if i != key])
    return [(row[key], row[column]) for row in rows[first:]]


def _column_of_groups(above: list[list[str]], columns: list[int]) -> int:
    if len(columns) == 1:
        return columns[0]
    for heading in words.GROUPS:
        for row in above:
            headed = [i for i in columns if heading.within(row[i])]
            if headed and sum(map(bool, row)) > 1:
                return headed[0]
    raise DataError("Several columns could hold the groups. Keep one, or head it 'group'.")
