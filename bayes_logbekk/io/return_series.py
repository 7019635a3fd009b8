"""Reading returns that are a series of their own, with no matrices beside them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io import formats
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.returns import labelled_returns
from bayes_logbekk.io.series import chosen_assets
from bayes_logbekk.series.labels import default_names, labelled
from bayes_logbekk.series.leads import note_leads
from bayes_logbekk.series.limits import check_size
from bayes_logbekk.series.returns_alone import check_returns, without_halts
from bayes_logbekk.series.validate import Raw, put_in_order

# What a table of returns may say of itself, in its attrs.
_KEPT = ("source", "credit", "calendar", "closes", "incomplete")
_FROM_PRICES = "lb.period_returns makes them from prices, and `logbekk fit` takes prices as FILE."


def as_return_series(
    source: Any,
    dayfirst: bool | None = None,
    *,
    settled: Callable[[int], int] = lambda total: total,
) -> xr.DataArray:
    """The checked returns (time, row), oldest first, with NaN where one is missing or halted.

    ``source`` is a file, a DataFrame, a DataArray or an array. Only in the first ``settled(T)``
    periods, by default all, may a later day show an earlier zero to be part of a halt.
    """
    request = Request(dayfirst=dayfirst, percents=True)
    with request.warning():
        series = _read(source, [], request)
        note_leads(series.values, list(series["row"].values), request)
    return without_halts(series, settled(len(series)))


def new_returns(source: Any, held: xr.DataArray, dayfirst: bool | None = None) -> xr.DataArray:
    """The returns that are to follow those ``held``. One day may come as a Series or a vector."""
    request = Request(dayfirst=dayfirst, percents=True)
    with request.warning():
        return _read(source, list(held["row"].values), request)


def _read(source: Any, expected: list[str], request: Request) -> xr.DataArray:
    with formats.naming(source):
        values, time, names = labelled_returns(source, expected, request)
        if not np.isfinite(values).any():
            raise DataError("The returns are all missing (NaN)." if values.size else "No returns.")
        if names is None and not expected:
            names = _own_names(source, values.shape[1])
        at, names = chosen_assets(names or default_names(values.shape[1]), request)
        check_size(len(values), len(at))
        raw = Raw(np.array(values[:, at], dtype=np.float64), "returns", time, names)
        put_in_order(raw, request)
        check_returns(raw.values, np.array(names), _FROM_PRICES)
    series = labelled(raw.values, pd.RangeIndex(len(values)) if time is None else raw.time, names)
    said = getattr(source, "attrs", {})
    attrs = {key: said[key] for key in _KEPT if isinstance(said.get(key), str)}
    return series.assign_attrs(attrs | formats.source_name(source))


def _own_names(source: Any, count: int) -> list[str] | None:
    """A DataFrame's names that are text, even if they only count, as S1 and S2 do."""
    if not isinstance(source, pd.DataFrame) or source.shape[1] != count:
        return None
    if all(isinstance(name, str) for name in source.columns):
        return list(source.columns)
    return None
