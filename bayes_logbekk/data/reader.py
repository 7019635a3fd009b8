"""Reading a series of covariance matrices."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk import spd
from bayes_logbekk.data.checks import is_definite
from bayes_logbekk.data.labels import default_names
from bayes_logbekk.data.series import as_series, labelled


def read(
    source: Any,
    *,
    layout: str | None = None,
    assets: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    variable: str | None = None,
    bad_periods: str = "raise",
) -> xr.DataArray:
    """Read a series of covariance matrices from a CSV or MATLAB file."""
    path = Path(source)
    if path.suffix == ".mat":
        from scipy.io import loadmat, whosmat

        values = np.moveaxis(loadmat(path)[variable or whosmat(path)[0][0]], -1, 0)
        return as_series(values).assign_attrs(source=path.name, layout="time-last")
    table = pd.read_csv(path, float_precision="round_trip")
    time = table.index
    if table.dtypes.iloc[0].kind == "O":
        time = pd.Index(table.pop(table.columns[0]))
        if "/" in time[0]:
            time = pd.to_datetime(time, dayfirst=True)
    values, layout = spd.unvech(table.to_numpy()), "lower"
    if not is_definite(values).all():
        values, layout = spd.unvech(table.to_numpy()[:, ::-1])[:, ::-1, ::-1], "upper"
    cov = labelled(values, time, assets or default_names(values.shape[-1]))
    return as_series(cov).assign_attrs(source=path.name, layout=layout)
