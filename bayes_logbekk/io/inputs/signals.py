"""Reading signals: outside series that are known at the end of each period."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.io.inputs.dated import dated_table
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.table import Column, Table
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Lagged
from bayes_logbekk.series.names import find_alike
from bayes_logbekk.series.periods import kind_of


def read_signal(source: Any, data: Data, request: Request) -> Lagged:
    """Each period's last value, or NaN if none came since the period before it ended.

    ``source`` has one column of numbers, for the market, or one for each asset.
    """
    table, labels, columns = dated_table(source, data, request)
    values = pd.DataFrame(_values(table, columns, data.assets, request), labels)
    infinite = np.isinf(values).any(axis=1)
    if infinite.any():
        raise DataError(
            f"It is infinite in {listing(labels[infinite])}, as the logarithm of 0 is. Leave such "
            "values empty."
        )
    again = values[labels.duplicated(keep=False)].groupby(level=0).nunique().max(axis=1)
    if (again > 1).any():
        raise DataError(f"It has several values for {listing(again.index[again > 1])}.")
    values = values.sort_index()
    places = data.places(_when_known(values.index, data), len(data))
    latest = values.groupby(np.maximum(places, 0)).last().reindex(range(len(data)))
    if places.max() < 0 or latest.isna().all(axis=None):
        raise DataError(
            f"It runs from {period_label(values.index[0])} to {period_label(values.index[-1])}, "
            f"and has no value from {period_label(data.time[0])} to {period_label(data.time[-1])}."
        )
    return Lagged(latest.to_numpy(dtype=float))


def _when_known(labels: pd.Index, data: Data) -> pd.Index:
    """Beside periods shorter than a day, a value with only a date is known when that day ends."""
    if kind_of(labels) != "dates" or data.rhythm.length:
        return labels
    has_hours = (data.index != data.index.normalize()).any()
    if has_hours and (labels == labels.normalize()).all():
        return labels + pd.Timedelta(days=1)
    return labels


def _values(table: Table, columns: list[Column], assets: list[str], request: Request) -> Array:
    request.leave_out([column.title for column in columns if column.numbers is None], "not numbers")
    columns = [column for column in columns if column.numbers is not None]
    if not columns:
        raise DataError("It has dates, and no column of numbers.")
    if len(columns) == 1:
        return table.matrix(columns)
    places = find_alike(assets, [column.name for column in columns], request)
    lacking = [asset for asset, place in zip(assets, places, strict=True) if place is None]
    if len(lacking) == len(assets):
        raise DataError(
            f"It has the columns {listing([column.title for column in columns])}. Give a single "
            f"one for the market, or one for each of the assets {listing(assets)}."
        )
    values = np.full((len(table), len(assets)), np.nan)
    for asset, place in enumerate(places):
        if place is not None:
            values[:, asset] = table.values(columns[place])
    return values
