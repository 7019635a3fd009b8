"""Prices, returns or signals, from a wide or a long table, as one record for each asset."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io import formats
from bayes_logbekk.io.dates import chronological
from bayes_logbekk.io.formats.arrays import variables_of
from bayes_logbekk.io.layouts import variables
from bayes_logbekk.io.layouts.arrays import as_frame
from bayes_logbekk.io.layouts.blocks import asset_codes, pick_values
from bayes_logbekk.io.layouts.raw import as_floats
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import choose_assets
from bayes_logbekk.io.table import Column, Table, from_array, from_frame, read_time, split_time
from bayes_logbekk.series.labels import default_names, option
from bayes_logbekk.series.limits import check_size

_KEY_NAME = re.compile(
    r"symbol|sym|sym_root|ticker|tic|asset|stock|name|permno|id|code|ric|isin|instrument|channel"
    r"|sensor|variable",
    re.I,
)
_LABEL_NAME = re.compile(r"class|label|labels|target|marker|trial|subject|epoch", re.I)
_COUNTER_NAME = re.compile(r"|t|n|samples?|index|frame|sec(ond)?s?|ms", re.I)
# In order of preference, where a table has several values for each asset.
_MEASURES = (r"adj(usted)?[ _.]?close|adjusted", r"close|price|prc|px|last|mid|value|ret(urn)?s?")


@dataclass
class Observations:
    """The values of each asset, and the positions in ``time`` that they belong to.

    ``time`` is in order, and has ``length`` entries if it is known. It may repeat.
    """

    assets: list[str]
    rows: list[np.ndarray]
    values: list[Array]
    time: pd.Index | None
    length: int


def observe(source: Any, request: Request) -> Observations:
    """The observations in a file or in memory."""
    data = formats.load(source, request)
    if isinstance(data, xr.Dataset):
        data = variables_of(data)
    if isinstance(data, Mapping) and variables.is_columns(data):
        data = pd.DataFrame(dict(data))
    if isinstance(data, Mapping):
        data = _choose(variables.flatten(data), request)
    table = _table(data)
    table, labels, columns = split_time(table)
    key = _key(labels, columns, table)
    time = read_time(table, labels, request, fill=key is not None)
    found = (
        _long(table, columns, key, time, request) if key else _wide(table, columns, time, request)
    )
    if request.variable is not None:
        raise DataError(f"{option('variable', request.variable)} matches nothing: leave it out.")
    return found


def _table(data: Any) -> Table:
    if isinstance(data, Table):
        return data
    if isinstance(data, xr.DataArray) and data.ndim == 2:
        data = as_frame(data)
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name or "value")
    if isinstance(data, pd.DataFrame):
        return from_frame(data)
    array = as_floats(data, "The table")
    if array.ndim != 2 or not array.size:
        raise DataError(
            "Expected a table with a row for each time and a column for each asset, but got "
            f"the shape {array.shape}."
        )
    check_size(0, array.shape[1] - 1)
    return from_array(array)


def _choose(found: dict[str, Any], request: Request) -> Table:
    if found and all(isinstance(value, pd.Series) for value in found.values()):
        return from_frame(pd.concat(found, names=["asset"]).rename("value").swaplevel().to_frame())
    table = variables.choose_variable(
        found, request, lambda data, _: _table(data), lambda table: 1 + (len(table) > 1)
    )
    if not any(column.name for column in table.columns):
        names = variables.names_beside(found, len(table.columns), request) or []
        for column, name in zip(table.columns, names, strict=False):
            column.name = name
        if (dates := variables.dates_beside(found, len(table), request)) is not None:
            table.columns.insert(0, Column("date", 0, dates))
    return table


def _key(labels: list[Column], columns: list[Column], table: Table) -> Column | None:
    """The column that names each row's asset, if the table is long."""
    for column in columns:
        if _KEY_NAME.fullmatch(column.name) and 2 * len(column.names()[1]) <= len(table):
            return column
    texts = [c for c in columns if c.numbers is None and not _LABEL_NAME.fullmatch(c.name)]
    if not labels or not texts or len(texts[0].names()[1]) < 2:
        return None
    repeats = len(labels) == 1 and len(labels[0].names()[1]) < len(table) / 1.4
    return texts[0] if repeats or sum(c.numbers is not None for c in columns) == 1 else None


def _long(
    table: Table, columns: list[Column], key: Column, time: pd.Index | None, request: Request
) -> Observations:
    if time is None:
        raise DataError(f"The table has a row for each {key.title}, but no column of times.")
    rest = [column for column in columns if column is not key]
    patterns = [re.compile(measure, re.I) for measure in _MEASURES]
    usual = next((p for p in patterns if any(p.fullmatch(c.name) for c in rest)), patterns[0])
    values = table.values(pick_values(rest, usual, request))
    codes, names = asset_codes(table, key)
    chosen, assets = choose_assets(names, request.assets)
    check_size(0, len(assets))
    rows, distinct = pd.factorize(time)
    if (order := chronological(distinct)) is not None:
        rows, distinct = np.argsort(order)[rows], distinct[order]
    by_asset = np.lexsort((rows, codes))
    groups = np.split(by_asset, np.searchsorted(codes[by_asset], np.arange(1, len(names))))
    groups = [groups[i][~np.isnan(values[groups[i]])] for i in chosen]
    return Observations(
        assets, [rows[g] for g in groups], [values[g] for g in groups], distinct, len(distinct)
    )


def _is_label(column: Column) -> bool:
    """Whether a column classifies or counts the rows: by its name, 0 and 1, or even steps."""
    assert column.numbers is not None
    if _LABEL_NAME.fullmatch(column.name):
        return column.is_whole() or column.flaw is not None
    steps = np.diff(column.numbers[:1000])
    if len(steps) > 20 and 0 < steps[0] < np.inf and np.allclose(steps, steps[0], 0.01, 0):
        return bool(_COUNTER_NAME.fullmatch(column.name))
    binary = (column.numbers == 0) | (column.numbers == 1)
    return bool(len(binary) > 20 and binary.all() and 0 < column.numbers.mean() < 1)


def _one_measure(columns: list[Column], request: Request) -> dict[Column, str]:
    """Each column's asset. Of columns such as Open|AAPL and Close|AAPL, one kind is kept."""
    parts = {c: re.split(r"\||\.(?=[A-Z][a-z]+$)", c.name) for c in columns}
    measures = _MEASURES if request.variable is None else [re.escape(request.variable)]
    if all(len(pair) == 2 for pair in parts.values()):
        for measure in measures:
            for side in (0, 1):
                kept = {c: p for c, p in parts.items() if re.fullmatch(measure, p[side], re.I)}
                if kept:
                    others = [column.title for column in columns if column not in kept]
                    request.leave_out(others, f"only {next(iter(kept.values()))[side]} is used")
                    request.variable = None
                    return {column: pair[1 - side] for column, pair in kept.items()}
    return {column: column.name for column in columns}


def _wide(
    table: Table, columns: list[Column], time: pd.Index | None, request: Request
) -> Observations:
    asked = set(request.assets or ())
    if not asked or not asked <= {column.name for column in columns}:
        left = [c for c in columns if c.numbers is None or _is_label(c)]
        request.leave_out([c.title for c in left], "text or labels, not measurements")
        columns = [column for column in columns if column not in left]
    if not columns:
        raise DataError("The table has no columns of numbers.")
    named = _one_measure(columns, request)
    columns, names = list(named), list(named.values())
    if not any(names) or names == [str(i) for i in range(len(names))]:
        names = default_names(len(names))
    if not request.assets and {"open", "close"} <= {name.lower() for name in names}:
        raise DataError(
            "The columns Open and Close describe one asset. Give a column for each asset, or add "
            "a column that names each row's asset."
        )
    chosen, assets = choose_assets(names, request.assets)
    check_size(0, len(assets))
    order = None if time is None else chronological(time)
    if time is not None and order is not None:
        if time.is_monotonic_decreasing and not time.is_monotonic_increasing:
            order = np.arange(len(time))[::-1]
        time = time[order]
    series = [table.values(columns[i]) for i in chosen]
    series = series if order is None else [values[order] for values in series]
    rows = [np.flatnonzero(~np.isnan(values)) for values in series]
    values = [values[at] for values, at in zip(series, rows, strict=True)]
    return Observations(assets, rows, values, time, len(table))
