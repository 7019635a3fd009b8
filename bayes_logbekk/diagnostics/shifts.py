"""What a large shift in one asset's level does to the next forecast: its own, and the others'.

A peg that starts or breaks makes such a shift, and so does a change of units. The assets share a
common level, so the model spreads a part of the shift over all of them.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.core.wording import counted, listing, period_label, times
from bayes_logbekk.diagnostics.falls import still_too_high
from bayes_logbekk.diagnostics.once import once_for_a_fit
from bayes_logbekk.estimate.requirements import sample_to_fit
from bayes_logbekk.forecast.bias_corrections import CORRECTIONS
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.centre import recentred
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Lagged

# In a shift, a variance is this many times its usual level or as far under it, in logarithms.
_FAR = np.log(10)
# What lies beyond that must add up to this much over the shift's periods: two periods at 1,000.
_EVIDENCE = 8.0
# One squared return says little, so for returns alone a variance is the mean of so many.
_RETURNS_AVERAGED = 5
# A shift that ended longer ago has faded from the forecast.
_RECENT = 250
# How many times another asset's volatility must move, and the asset's own be off, for a warning.
_MOVED, _OFF = 1.15, 1.4
# The asset's own forecasts are judged on up to so many last periods.
_JUDGED, _JUDGED_ON_RETURNS = 20, 60


@dataclass(frozen=True)
class Shift:
    """In some ``periods``, the variance of one ``asset`` was ``factor`` times its usual level."""

    asset: int
    periods: slice
    factor: float


def _variances(data: Data) -> Array:
    """(T, n), NaN where an asset is missing."""
    if data.has_matrices:
        return np.where(data.observed, diagonal(data.cov), np.nan)
    return data.series.values**2


def _next_variances(fitted: FittedModel) -> Array:
    """The forecast, (n,). A correction for the coefficients' variance is small and costly."""
    correction = fitted.correction(None)
    if CORRECTIONS[correction].uses_variance:
        correction = "none"
    return diagonal(fitted.ahead(1, correction)[0])


def _log_levels(data: Data) -> pd.DataFrame:
    """The logarithm of each variance over the asset's median, (T, n)."""
    variances = pd.DataFrame(_variances(data))
    if not data.has_matrices:
        variances = variances.rolling(_RETURNS_AVERAGED, min_periods=1).mean().where(data.observed)
    logs = np.log(variances.where(variances > 0))
    return logs - logs.median()


def _beyond_the_others(levels: pd.DataFrame) -> Array:
    """The part of each level that the other assets do not share, (T, n)."""
    own, n = levels.to_numpy(), levels.shape[1]
    # A median of three or more is safe from the asset itself.
    others = levels.median(axis=1).to_numpy()[:, None] if n > 2 else own[:, ::-1]
    return np.clip(own - np.nan_to_num(others), np.minimum(own, 0), np.maximum(own, 0))


def _shifts(levels: Array, first_end: int) -> list[Shift]:
    """For each asset, its strongest run far above or under 0 that reaches ``first_end`` or on.

    This is Page's cumulative sum, which starts again whenever it falls to 0.
    """
    shifts, first_end = [], max(first_end, 0)
    for sign in (1, -1):
        excess = np.nan_to_num(sign * levels - _FAR)
        totals = np.vstack([np.zeros(levels.shape[1]), excess.cumsum(axis=0)])
        evidence = (totals - np.minimum.accumulate(totals))[1:] * (excess > 0)
        for asset in np.flatnonzero(evidence[first_end:].max(axis=0) > _EVIDENCE):
            stop = first_end + int(evidence[first_end:, asset].argmax()) + 1
            # Missing periods leave the sum as it is, so of equal minima the last is the start.
            start = stop - int(totals[: stop + 1, asset][::-1].argmin())
            factor = float(np.exp(np.nanmedian(levels[start:stop, asset])))
            shifts.append(Shift(int(asset), slice(start, stop), factor))
    return shifts


def _described(data: Data, shift: Shift) -> str:
    size = f"about {times(shift.factor)} its usual level"
    if shift.factor < 1:
        size = f"about {times(1 / shift.factor)} under its usual level"
    first, last = (period_label(label) for label in data.time[shift.periods][[0, -1]])
    return f"The variance of {data.assets[shift.asset]} was {size} from {first} to {last}."


def _undone(data: Data, shifts: list[Shift]) -> Data:
    """The data with each shift scaled away."""
    scales = np.ones(data.observed.shape)
    for shift in shifts:
        scales[shift.periods, shift.asset] /= np.sqrt(shift.factor)
    if not data.has_matrices:
        return replace(data, series=data.series.copy(data=data.series.values * scales))
    if data.returns is not None:
        data = data.with_inputs({"returns": Lagged(data.returns * scales)})
    cov = data.cov * scales[:, :, None] * scales[:, None]
    return replace(data, series=data.series.copy(data=cov))


def _with_the_same_coefficients(fitted: FittedModel, data: Data) -> FittedModel:
    """The fit on other data. The usual levels are taken anew, since a shift has entered them."""
    with collected():
        sample = sample_to_fit(fitted.structure.spec, data[: fitted.n_fitted])
    sample = recentred(fitted.history.filter, sample)
    other = FittedModel(fitted.structure, sample, fitted.n_fitted, fitted.estimate)
    if fitted.n_fitted < len(data):
        return other.extended(data)
    return other


@once_for_a_fit
def _effect_on_others(fitted: FittedModel) -> tuple[list[Shift], Array]:
    """The recent shifts, the largest first, and the factor that they put on each volatility."""
    data, n = fitted.data, fitted.structure.n
    shifts = _shifts(_beyond_the_others(_log_levels(data)), len(data) - _RECENT)
    shifts.sort(key=lambda shift: -abs(np.log(shift.factor)))
    # A shift moves the common level by no more than its share, so among many assets by little.
    if sum(abs(np.log(shift.factor)) for shift in shifts) / n < 2 * np.log(_MOVED):
        return [], np.ones(n)
    try:
        without = _with_the_same_coefficients(fitted, _undone(data, shifts))
    except DataError:
        return [], np.ones(n)
    factors = np.sqrt(_next_variances(fitted) / _next_variances(without))
    factors[[shift.asset for shift in shifts]] = 1
    return shifts, factors


def moved_by_another(fitted: FittedModel, held: np.ndarray) -> Finding | None:
    """The assets ``held`` (n,) whose forecast would be another without some other asset's shift."""
    data, (shifts, factors) = fitted.data, _effect_on_others(fitted)
    sizes = np.where(held, np.abs(np.log(factors)), 0)
    if sizes.max() < np.log(_MOVED):
        return None
    names = [data.assets[i] for i in np.flatnonzero(sizes >= np.log(_MOVED))]
    verb = "lifts" if factors[sizes.argmax()] > 1 else "lowers"
    sources = listing(list(dict.fromkeys(data.assets[shift.asset] for shift in shifts)))
    message = (
        f"{' '.join(_described(data, shift) for shift in shifts[:2])} That {verb} the forecast "
        f"volatility of {listing(names)} up to {times(np.exp(sizes.max()))}, since the assets "
        "share a common level."
    )
    remedy = f"Check the prices and units of {sources}. If they are right, fit again without it."
    dates = data.time[shifts[0].periods]
    return found("contagion", message, remedy, assets=names, dates=dates, ongoing=True)


@once_for_a_fit
def _not_followed(fitted: FittedModel) -> list[tuple[Shift, float]]:
    """Each shift that goes on while the forecast lags, with the forecast over the realized."""
    data = fitted.data
    shifts = _shifts(_log_levels(data).to_numpy(), len(data) - 1)
    if not shifts:
        return []
    variances, forecast = _variances(data), _next_variances(fitted)
    judged = _JUDGED if data.has_matrices else _JUDGED_ON_RETURNS
    lagging = []
    for shift in shifts:
        realized = variances[shift.periods, shift.asset]
        realized = realized[np.isfinite(realized)]
        if len(realized) < judged // 4:
            continue
        # After a crash variances fall back, so the very last periods must bear the level out too.
        means = [realized[-judged:].mean(), realized[-(judged // 4) :].mean()]
        if shift.factor > 1 and min(means) > _OFF**2 * forecast[shift.asset]:
            lagging.append((shift, float(np.sqrt(forecast[shift.asset] / min(means)))))
        if shift.factor < 1 and 0 < max(means) < forecast[shift.asset] / _OFF**2:
            lagging.append((shift, float(np.sqrt(forecast[shift.asset] / max(means)))))
    return lagging


def lags_its_level(fitted: FittedModel, held: np.ndarray) -> Finding | None:
    """The assets ``held`` (n,) whose forecast has not followed them to a new level."""
    data = fitted.data
    fall = still_too_high(fitted, held)
    if fall is not None:
        held = held & ~np.isin(data.assets, fall.assets)
    lagging = [(shift, ratio) for shift, ratio in _not_followed(fitted) if held[shift.asset]]
    if not lagging:
        return None
    shift, ratio = max(lagging, key=lambda pair: abs(np.log(pair[1])))
    names = [data.assets[each.asset] for each, _ in lagging]
    message = (
        f"{_described(data, shift)} The model expects a return to the usual level: its forecast "
        f"volatility is {times(max(ratio, 1 / ratio))} {'above' if ratio > 1 else 'under'} that of "
        "the last periods."
    )
    if len(names) > 1:
        message += f" The forecasts of {counted(len(names), 'asset')} lag so: {listing(names)}."
    remedy = "If the new level is here to stay, fit again on the periods since."
    dates = data.time[shift.periods]
    return found("level", message, remedy, assets=names, dates=dates, ongoing=True)
