"""The labels of a series."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import period_label
from bayes_logbekk.series.limits import MAX_LABEL

DIMS = ("time", "row", "col")


def default_names(n: int) -> list[str]:
    """The names of assets that came without any."""
    return [f"A{i + 1}" for i in range(n)]


def labelled(values: Array, time: Any, assets: Iterable[str]) -> xr.DataArray:
    """Label matrices (T, n, n) or returns (T, n), with no checks and no copy."""
    names = np.array([str(name) for name in np.asarray(assets)], dtype=object)
    periods = np.asarray(time)
    if periods.dtype.kind in "UT":
        periods = periods.astype(object)
    dims = DIMS[: values.ndim]
    return xr.DataArray(
        values, dims=dims, coords={"time": periods} | dict.fromkeys(dims[1:], names)
    )


def has_names(cov: xr.DataArray) -> bool:
    """Whether the assets have names of their own."""
    return list(cov["row"].values) != default_names(cov.sizes["row"])


def has_dates(cov: xr.DataArray) -> bool:
    """Whether the periods have labels of their own, and not just the count from 0."""
    time = cov["time"].values
    return time.dtype.kind not in "iu" or not np.array_equal(time, np.arange(time.size))


def repeated(names: Iterable[str]) -> list[str]:
    """The names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def as_name(value: Any) -> str:
    """A label as text. The whole number 7203.0 is ``7203``, and a missing label is empty."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    # pandas would cut a label short at a NUL.
    return period_label(value).strip()[:MAX_LABEL].replace("\0", "\ufffd")
