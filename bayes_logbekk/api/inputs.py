"""From what users pass to the data that a model takes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import xarray as xr

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.notices import emit, recorded
from bayes_logbekk.core.record import merged
from bayes_logbekk.core.wording import listing, option, period_label
from bayes_logbekk.io.inputs.readers import with_inputs
from bayes_logbekk.io.return_series import as_return_series, new_returns
from bayes_logbekk.io.series import as_series
from bayes_logbekk.model.dynamics import DYNAMICS
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.series.checks import observed
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import SIGNALS
from bayes_logbekk.series.week import days_off, of_days_off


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


def series_and_sources(
    spec: Spec,
    cov: Any,
    sources: Mapping[str, Any],
    dayfirst: bool | None = None,
    held: xr.DataArray | None = None,
) -> tuple[xr.DataArray, Mapping[str, Any]]:
    """The checked series, and the sources that are left for the further inputs.

    A model that expands returns takes them as its series. In an update, ``held`` is the fit's.
    """
    if not spec.expand:
        if cov is None:
            raise DataError(
                "This model needs covariance matrices. For daily returns alone, take the model "
                "'daily'."
            )
        return series_for(spec, cov), sources
    given = [each for each in (cov, sources.get("returns")) if each is not None]
    if len(given) != 1 or getattr(given[0], "ndim", 2) > 2:
        raise DataError(
            f"This model takes daily returns and no matrices: give {option('returns')} alone. For "
            "matrices with their returns, take the model 'robust'."
        )
    others = {name: source for name, source in sources.items() if name != "returns"}
    if held is not None:
        return new_returns(given[0], held, dayfirst), others
    return as_return_series(given[0], dayfirst), others


def data_for(
    spec: Spec, cov: Any, sources: Mapping[str, Any], dayfirst: bool | None = None
) -> Data:
    """The checked series, with the inputs that ``sources`` gives by keyword."""
    with recorded() as findings:
        series, others = series_and_sources(spec, cov, sources, dayfirst)
        data = with_inputs(Data(series), others, dayfirst)
        if data.rhythm.length == "D" and "week" not in [each.topic for each in findings]:
            off = days_off(data.observed, data.index.day_of_week.to_numpy())
            if off.any():
                emit(of_days_off(off, data.assets))
    if data.named(SIGNALS) and not DYNAMICS[spec.dynamics].takes_signals:
        raise SpecError(
            f"{spec.dynamics} dynamics take no signals. Those of the models 'robust' and 'daily', "
            "cascade, do."
        )
    return replace(data, findings=tuple(merged(findings)))
