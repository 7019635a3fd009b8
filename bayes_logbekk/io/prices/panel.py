"""One table of returns or signals, wide or long, as an array with a column for each asset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.io.prices.codes import note_codes, return_codes
from bayes_logbekk.io.prices.keys import row_assets
from bayes_logbekk.io.prices.layout import Layout, as_table, find_layout
from bayes_logbekk.io.prices.options import PriceOptions
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import choose_assets
from bayes_logbekk.io.table import Table
from bayes_logbekk.io.time.reader import read_time
from bayes_logbekk.series.limits import check_shape
from bayes_logbekk.series.periods import chronological


@dataclass
class Panel:
    """``values`` (T, n) are NaN where an asset has none. ``time`` is in order, and may repeat."""

    values: Array
    time: pd.Index | None
    assets: list[str]

    def without_codes(self, request: Request) -> "Panel":
        """The panel of returns with NaN for codes such as -99.99."""
        codes = return_codes(self.values)
        coded = np.isin(self.values, codes)
        if not coded.any():
            return self
        rows = np.flatnonzero(coded.any(axis=1))[[0, -1]]
        ends = [f"row {row + 1}" for row in rows]
        if self.time is not None:
            ends = list(self.time[rows])
        assets = [name for name, own in zip(self.assets, coded.T, strict=True) if own.any()]
        note_codes(codes, int(coded.sum()), assets, ends[0], ends[1], request)
        return Panel(np.where(coded, np.nan, self.values), self.time, self.assets)


def read_panel(data: Any, options: PriceOptions, request: Request) -> tuple[Panel, Layout]:
    """The values in what a file holds, or in a table in memory, and the layout that they had."""
    if isinstance(data, Mapping) and data and all(isinstance(v, pd.Series) for v in data.values()):
        # As a long table, since each may have its own times.
        dated = all(isinstance(series.index, pd.DatetimeIndex) for series in data.values())
        if dated:
            data = pd.concat(data, names=["asset"]).rename("value").swaplevel().to_frame()
    table, layout = find_layout(as_table(data, request), options, request)
    request.variable = None
    if layout.key:
        panel = _long(table, layout, request)
    else:
        panel = _wide(table, layout, request)
    request.assets = None
    panel = _in_order(panel)
    if options.holds == "returns":
        panel = panel.without_codes(request)
    return panel, layout


def _long(table: Table, layout: Layout, request: Request) -> Panel:
    time = read_time(table, layout.time, request, fill=True)
    if time is None:
        raise DataError(f"The table has a row for each {layout.key[0].title}, but no dates.")
    codes, names = row_assets(table, layout.key, layout.alias, request)
    chosen, assets = choose_assets(names, request.assets)
    place = np.full(len(names), -1)
    place[chosen] = np.arange(len(chosen))
    rows = np.arange(len(table))
    return _spread(table, rows, time, place[codes], layout.fields[""].read(table)[0], assets)


def _wide(table: Table, layout: Layout, request: Request) -> Panel:
    chosen, assets = choose_assets(list(layout.fields), request.assets)
    every = list(layout.fields.values())
    fields = [every[i] for i in chosen]
    values = np.column_stack([own.read(table)[0] for own in fields])
    if fields[0].time is None:
        return Panel(values, read_time(table, layout.time, request), assets)
    asset, rows = np.nonzero(~np.isnan(values.T))
    times = []
    for i, own in enumerate(fields):
        stamps = Table(own.time or [], table.place).take(rows[asset == i])
        times.append(pd.Series(read_time(stamps, stamps.columns, request)))
    return _spread(table, rows, pd.Index(pd.concat(times)), asset, values[rows, asset], assets)


def _spread(
    table: Table,
    rows: np.ndarray,
    time: pd.Index,
    asset: np.ndarray,
    values: Array,
    assets: list[str],
) -> Panel:
    """The panel of single values, from these ``rows``. Those of asset -1 are left out."""
    period, distinct = pd.factorize(time)
    check_shape((len(distinct), len(assets)), "The table")
    kept = np.flatnonzero((asset >= 0) & ~np.isnan(values))
    again = pd.Index(period[kept] * len(assets) + asset[kept]).duplicated()
    if again.any():
        at = kept[again.argmax()]
        raise DataError(
            f"Duplicate times: {assets[asset[at]]} has two values for {period_label(time[at])}, "
            f"the second in {table.place(int(rows[at]))}."
        )
    spread = np.full((len(distinct), len(assets)), np.nan)
    spread[period[kept], asset[kept]] = values[kept]
    return Panel(spread, distinct, assets)


def _in_order(panel: Panel) -> Panel:
    time = panel.time
    if time is None:
        return panel
    order = chronological(time)
    if order is None:
        return panel
    return Panel(panel.values[order], time[order], panel.assets)
