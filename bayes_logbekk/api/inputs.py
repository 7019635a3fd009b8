"""From what users pass to the arrays that a model takes."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.io.series import as_series
from bayes_logbekk.model.observations import Observations
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.series.checks import observed

# Whether a series is daily is judged on periods that every fit has, so `update` cannot change it.
_FIRST_PERIODS = 20


def series_for(spec: Spec, cov: Any) -> xr.DataArray:
    """The checked series. It is refused if it has holes that this model cannot take."""
    series = as_series(cov, keep=spec.screen)
    absent = ~observed(series.values)
    if absent.any() and not spec.takes_missing:
        first = int(absent.any(axis=1).argmax())
        raise DataError(
            f"Period {period_label(series['time'].values[first])} lacks "
            f"{listing(list(compress(series['row'].values, absent[first])))}. This model would "
            "count filled values as observations. The model 'robust' takes missing assets."
        )
    return series


def observations_of(series: xr.DataArray, returns: Array | None) -> Observations:
    """A checked series and its aligned returns, without their labels."""
    time, weekday = series["time"].to_index(), None
    if isinstance(time, pd.DatetimeIndex) and len(time) > 1:
        step = np.median(np.diff(time[:_FIRST_PERIODS]) / np.timedelta64(1, "D"))
        weekday = time.day_of_week.to_numpy(np.intp) if round(step) == 1 else None
    return Observations(series.values, returns, weekday)
