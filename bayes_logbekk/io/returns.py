"""Reading the returns that go with a series."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts.blocks import asset_codes, pick_values
from bayes_logbekk.io.layouts.raw import as_floats
from bayes_logbekk.io.layouts.tables import is_anonymous
from bayes_logbekk.io.layouts.variables import one_table
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.columns import split_time
from bayes_logbekk.io.time.reader import read_time
from bayes_logbekk.series.limits import check_shape
from bayes_logbekk.series.names import find
from bayes_logbekk.series.returns import aligned, check_units

_VALUE_NAME = re.compile(r"(log[ _.]?)?ret(urn)?s?|r|values?", re.I)

type Labelled = tuple[Array, pd.Index | None, list[str] | None]


def as_returns(
    source: Any,
    cov: xr.DataArray,
    last: int | None = None,
    *,
    given: int | None = None,
    earlier: Array | None = None,
    dayfirst: bool | None = None,
) -> Array:
    """The returns of ``cov``'s periods and assets, (T, n), with NaN where they are missing.

    ``source`` is a file, a DataFrame, a DataArray or an array. With ``last``, only that many of the
    last periods are wanted, and one period may come as a Series, a dict or a vector. ``given``
    counts the periods that came with them, which may overlap older ones. Their size is checked
    against the ``earlier`` returns, those of the periods before.
    """
    request, assets = Request(dayfirst=dayfirst, percents=True), list(cov["row"].values)
    with request.warning(), formats.naming(source):
        returns = aligned(*read_returns(source, assets, request), cov, last, given, request)
        if earlier is not None:
            check_units(earlier, returns, cov, request)
        return returns


def read_returns(source: Any, assets: list[str], request: Request) -> Labelled:
    """The values (T, k) with any labels that they have. ``assets`` are those expected, if known."""
    data = _as_rows(formats.load(source, request), len(assets))
    if isinstance(data, np.ndarray) and data.ndim == 2 and len(assets) in (0, data.shape[1]):
        return as_floats(data, "The returns"), None, None
    return _from_table(one_table(data, request), assets, request)


def _as_rows(data: Any, n: int) -> Any:
    """``data`` with a row for each period, if it is one period's returns or a list."""
    if isinstance(data, xr.DataArray) and data.ndim == 1:
        stamp = data["time"].values[()] if "time" in data.coords and not data["time"].ndim else None
        data = pd.Series(data.to_pandas(), name=stamp)
    if isinstance(data, Mapping) and all(map(np.isscalar, data.values())):
        data = pd.Series(dict(data))
    if isinstance(data, pd.Series) and data.index.nlevels == 1 and (n > 1 or len(data) == 1):
        if isinstance(data.index, pd.DatetimeIndex):
            return data
        dated = isinstance(data.name, date | np.datetime64 | pd.Period)
        return pd.DataFrame([data.to_numpy()], [data.name] if dated else None, data.index)
    if isinstance(data, list | tuple):
        data = as_floats(data, "The returns")
    if isinstance(data, np.ndarray) and data.ndim == 1 and not data.dtype.names:
        return data[None] if n > 1 else data[:, None]
    return data


def _from_table(table: Table, assets: list[str], request: Request) -> Labelled:
    """The returns of a table with a column for each asset, or a row for each period and asset."""
    wanted = [c for c in table.columns if c.name and find([c.name], assets) != [None]]
    table, labels, columns = split_time(table, lambda width: len(assets) in (0, width))
    texts = [column for column in columns if column.numbers is None]
    if not wanted and labels and len(columns) > 1:
        keys = [c for c in columns if c.numbers is None or c.is_whole()]
        known = [c for c in keys if any(i is not None for i in find(c.names()[1], assets))]
        if not known and (len(columns) == 2 or labels[0].labels().duplicated().mean() > 0.3):
            known = texts
        if known:
            return _from_long(table, labels, columns, known[0], request)
    request.leave_out([column.title for column in texts], "not numbers")
    columns = [column for column in columns if column not in texts]
    if not columns:
        raise DataError("The returns have no columns of numbers.")
    names = [column.name for column in columns]
    unnamed = is_anonymous(columns) and None in find(assets, names)
    return table.matrix(columns), read_time(table, labels, request), None if unnamed else names


def _from_long(
    table: Table, labels: list[Column], columns: list[Column], key: Column, request: Request
) -> Labelled:
    column = pick_values([other for other in columns if other is not key], _VALUE_NAME, request)
    asset, names = asset_codes(table, key)
    stamps = read_time(table, labels, request, fill=True)
    period, time = pd.factorize(pd.RangeIndex(len(table)) if stamps is None else stamps)
    if (again := pd.Index(period * len(names) + asset).duplicated()).any():
        row = int(again.argmax())
        raise DataError(
            f"{names[asset[row]]} has two returns for {period_label(time[period[row]])}, the "
            f"second in {table.place(row)}."
        )
    check_shape((len(time), len(names)), "The table of returns")
    values = np.full((len(time), len(names)), np.nan)
    values[period, asset] = table.values(column)
    return values, time, names
