"""Signals, from a wide or a long table, as one record for each."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import option
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts.blocks import asset_codes, pick_values
from bayes_logbekk.io.prices import tables
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import choose_assets
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.io.time.columns import split_time
from bayes_logbekk.io.time.reader import read_time
from bayes_logbekk.series.labels import default_names
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.periods import chronological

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
    table, labels, columns = split_time(tables.as_table(formats.load(source, request), request))
    key = tables.find_key(table, labels, columns)
    time = read_time(table, labels, request, fill=key is not None)
    found = (
        _long(table, columns, key, time, request) if key else _wide(table, columns, time, request)
    )
    if request.variable is not None:
        raise DataError(f"{option('variable', request.variable)} matches nothing: leave it out.")
    return found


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
    named = _one_measure(tables.measurements(columns, request), request)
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
