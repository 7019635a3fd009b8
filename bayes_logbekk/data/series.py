"""One checked and labelled series, from whatever the user holds in memory."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.data.checks import Fault, explain, find_faults
from bayes_logbekk.data.labels import default_names, has_dates, has_names, labelled, period_label
from bayes_logbekk.data.limits import MAX_ASSETS, MAX_FILE_BYTES, MAX_PERIODS, MAX_VALUES
from bayes_logbekk.errors import DataError

__all__ = [
    "MAX_ASSETS",
    "MAX_FILE_BYTES",
    "MAX_PERIODS",
    "MAX_VALUES",
    "as_series",
    "has_dates",
    "has_names",
    "labelled",
    "period_label",
]


def as_series(cov: Any) -> xr.DataArray:
    """A checked, exactly symmetric copy of ``cov`` with dimensions (time, row, col)."""
    values = np.array(cov, dtype=np.float64)
    if values.ndim != 3 or values.shape[1] != values.shape[2]:
        raise DataError(f"Expected an array of shape (T, n, n), but got {values.shape}.")
    known = isinstance(cov, xr.DataArray)
    time = cov["time"].to_index() if known else pd.RangeIndex(len(values))
    assets = list(cov["row"].values) if known else default_names(values.shape[1])
    faults = find_faults(values)
    for t in np.flatnonzero(faults != Fault.NONE):
        cause = explain(values[t], faults[t], assets)
        raise DataError(f"The matrix of period {period_label(time[t])} {cause}.")
    series = labelled((values + values.mT) / 2, time, assets)
    return series.assign_attrs(cov.attrs) if known else series
