"""Reading events: dates that are known in advance, of the whole market or of single assets."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing
from bayes_logbekk.io import formats
from bayes_logbekk.io.inputs.dated import dated_table
from bayes_logbekk.io.layouts.blocks import asset_codes
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Scheduled
from bayes_logbekk.series.names import find, find_alike, letters


def read_events(source: Any, data: Data, request: Request) -> Scheduled:
    """One kind of event, as 1 on each of its dates.

    ``source`` is a list of dates, or a table or file with dates and nothing else, with a column
    that names assets, or with flags of 0 and 1.
    """
    if not (formats.is_path(source) or isinstance(source, pd.DataFrame) or _is_flags(source)):
        dates = list(source) if pd.api.types.is_list_like(source) else [source]
        source = pd.DataFrame({"date": dates})
    if isinstance(source, pd.DataFrame) and source.empty:
        raise DataError("It has no dates.")
    request.verbatim = True
    table, labels, columns = dated_table(source, data, request)
    flags = pd.DataFrame(_flags(table, columns, data.assets, request), labels)
    if data.rhythm.length and (labels != labels.normalize()).any():
        request.notice(
            "The events' times of day are ignored. Date one that comes after the close on the "
            "next trading day.",
            topic="events",
        )
    merged = flags.groupby(level=0).max()
    return Scheduled(merged.index, merged.to_numpy())


def _is_flags(source: Any) -> bool:
    return isinstance(source, pd.Series) and source.isin([0, 1]).all()


def _flags(table: Table, columns: list[Column], assets: list[str], request: Request) -> Array:
    """Whom each row concerns: (rows, n), or (rows, 1) for the market."""
    if not columns:
        return np.ones((len(table), 1))
    key = max(columns, key=lambda column: _assets_named(column, assets))
    if not _assets_named(key, assets):
        if all(_holds_flags(column) for column in columns):
            return _from_flags(table, columns, assets, request)
        key = _called_asset(columns, assets)
    codes, names = asset_codes(table, key)
    return (_assets_meant(names, assets)[codes, None] == np.arange(len(assets))).astype(float)


def _assets_meant(names: list[str], assets: list[str]) -> np.ndarray:
    """The position of each name among the assets, or −1. Case and punctuation may differ."""
    spelled = [letters(asset) for asset in assets]
    places = np.full(len(names), -1)
    for k, (name, place) in enumerate(zip(names, find(names, assets), strict=True)):
        if place is not None:
            places[k] = place
        elif spelled.count(letters(name)) == 1:
            places[k] = spelled.index(letters(name))
    return places


def _assets_named(column: Column, assets: list[str]) -> int:
    return int((_assets_meant(column.names()[1], assets) >= 0).sum())


def _holds_flags(column: Column) -> bool:
    return not column.is_blank().all() and set(column.names()[1]) <= {"", "0", "1", "False", "True"}


def _called_asset(columns: list[Column], assets: list[str]) -> Column:
    """The column that says that it holds assets, although it has none of ours."""
    for column in columns:
        if column.name.lower() == "asset":
            return column
    raise DataError(
        f"None of its columns {listing([column.title for column in columns])} names any of the "
        f"assets {listing(assets)}. Spell them as the series does, or for events of the whole "
        "market give the dates alone."
    )


def _from_flags(table: Table, columns: list[Column], assets: list[str], request: Request) -> Array:
    def is_set(column: Column) -> np.ndarray:
        codes, names = column.names()
        return np.isin(names, ["1", "True"])[codes]

    places = find_alike(assets, [column.name for column in columns], request)
    if all(place is None for place in places):
        if len(columns) > 1:
            raise DataError(f"Its columns of flags name none of the assets {listing(assets)}.")
        return is_set(columns[0])[:, None].astype(float)
    flags = np.zeros((len(table), len(assets)))
    for asset, place in enumerate(places):
        if place is not None:
            flags[:, asset] = is_set(columns[place])
    return flags
