"""Labelled impulse responses, and the two ways to name a shock."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.analysis import impulse_responses as analysis
from bayes_logbekk.analysis.posterior import after_centre, filter_draws, kind_of
from bayes_logbekk.api.forecasts import MAX_HORIZON
from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.api.measure import Measure
from bayes_logbekk.core.arguments import check_room, probability, seed_of, whole_number
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.notices import emit
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, period_label
from bayes_logbekk.diagnostics.omissions import spillovers
from bayes_logbekk.forecast.bias_corrections import check_horizon
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.origin import Shock
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.series.names import by_asset

# Beyond this factor, a shocked matrix could round to one that is not positive definite.
_LARGEST_FACTOR = 1e6


def _period(time: np.ndarray, label: Any) -> int:
    """The position of one period. A part of a date, such as a month, serves if it names one."""
    index = pd.Index(time)
    try:
        key = label if index.dtype.kind in "iuf" else period_label(label)
        if index.dtype.kind in "iuf" and isinstance(label, str):
            key = float(label)
        found = np.atleast_1d(np.arange(time.size)[index.get_loc(key)])
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        found = np.empty(0, dtype=int)
    if found.size == 1:
        return int(found[0])
    if found.size:
        problem = f"names {found.size:,} periods: {listing(time[found], 3)}"
    else:
        span = f"{period_label(time[0])} to {period_label(time[-1])}"
        problem = f"is not a period of the series, which runs from {span}"
    raise SpecError(
        f"The shock {period_label(label)!r} {problem}. Give one period, or a factor for the "
        "variance of each shocked asset, as in {'BAC': 4.0}."
    )


def _shock(fitted: FittedModel, forecast: Array, given: Any) -> tuple[Shock, str]:
    """The shock, and its description."""
    assets, time = fitted.data.assets, fitted.data.time
    if not isinstance(given, Mapping) and np.ndim(given) == 0:
        period = _period(time, np.asarray(given)[()] if isinstance(given, xr.DataArray) else given)
        if not fitted.data.observed[period].any():
            raise SpecError(f"Period {period_label(time[period])} is missing, so it has no shock.")
        return analysis.past_shock(fitted, period), f"the shock of {period_label(time[period])}"
    factors = by_asset(given, assets, "the shock", fill=1)
    wrong = (factors < 1 / _LARGEST_FACTOR) | (factors > _LARGEST_FACTOR)
    if wrong.any():
        raise SpecError(
            f"A shock multiplies a variance, by a factor from {1 / _LARGEST_FACTOR:g} to "
            f"{_LARGEST_FACTOR:g}, but {assets[wrong.argmax()]} has {factors[wrong][0]:g}."
        )
    words = [f"{name} × {k:g}" for name, k in zip(assets, factors, strict=True) if k != 1]
    description = f"variance of {listing(words)}" if words else "no shock"
    return analysis.variance_shock(fitted, forecast, factors), description


@dataclass(frozen=True)
class Bands:
    """The arguments of `Fit.impulse_response` that shape its bands."""

    ci_prob: float
    kind: str | None
    draws: int
    random_seed: int | None


def impulse_response(
    fitted: FittedModel,
    shock: Any,
    horizon: int,
    measure: Measure,
    correction: str | None,
    bands: Bands,
) -> xr.Dataset:
    """See `Fit.impulse_response`."""
    structure = fitted.structure
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    draws = whole_number("draws", bands.draws, 2)
    ci_prob, seed = probability("ci_prob", bands.ci_prob), seed_of(bands.random_seed)
    kind, correction = kind_of(fitted, bands.kind), fitted.correction(correction)
    check_horizon(correction, horizon, fitted.n_fitted)
    check_room("One step of the responses", 2 * draws * structure.n**2, "Ask for fewer draws.")
    forecast = analysis.next_matrix(fitted, correction)
    chosen, description = _shock(fitted, forecast, shock)

    theta = after_centre(fitted, kind, filter_draws(fitted, kind, draws, seed))
    steps = analysis.responses(fitted, theta, forecast, chosen, horizon, correction, measure)
    values = np.stack([[each[0], *central(each[1:], ci_prob)] for each in steps], axis=1)
    found = spillovers(fitted)
    if found is not None:
        emit(found)
    variables = {
        name: (("horizon", *measure.kind.dims), value)
        for name, value in zip(("mean", "lower", "upper"), values, strict=True)
    }
    return with_labels(structure, variables, horizon=np.arange(1, horizon + 1)).assign_attrs(
        quantity=measure.name,
        shock=description,
        origin=period_label(fitted.data.time[-1]),
        ci_prob=ci_prob,
        correction=correction,
        kind=kind,
        random_seed=seed,
    )
