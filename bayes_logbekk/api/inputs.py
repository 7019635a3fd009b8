"""From what users pass to the data that a model takes."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.io.inputs import with_inputs
from bayes_logbekk.io.series import as_series
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.series.checks import observed
from bayes_logbekk.series.data import Data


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


def data_for(
    spec: Spec, cov: Any, sources: Mapping[str, Any], dayfirst: bool | None = None
) -> Data:
    """The checked series, with the inputs that ``sources`` gives by keyword."""
    return with_inputs(Data(series_for(spec, cov)), sources, dayfirst)
