"""A portfolio's risk figures with their labels, and what a user should know of them."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.analysis import risk as figures
from bayes_logbekk.analysis.historical_simulation import (
    EXTREME,
    check_levels,
    dominating,
    fewest_values,
    is_extreme,
)
from bayes_logbekk.analysis.portfolio import contributions
from bayes_logbekk.api.forecasts import MAX_HORIZON, PathOptions, check_paths, dates_ahead
from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.api.portfolio import portfolio_weights
from bayes_logbekk.core.arguments import seed_of, whole_number
from bayes_logbekk.core.errors import DataWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, option, period_label, times
from bayes_logbekk.diagnostics.outliers import warn_of_outliers
from bayes_logbekk.forecast.fitted_model import FittedModel

_NEEDS_RETURNS = (
    "Value at risk and expected shortfall need the assets' returns, and this fit has none for the "
    f"assets held. Fit the model with {option('returns')}."
)
# Weights whose sizes add up to more than this are taken for money, in the wording of a note.
_MOST_LEVERAGE = 20
# Returns in decimals have a median size far below this, even for months.
_LARGEST_DECIMAL = 0.15
# Returns that vary this many times as much as their forecasts say cover more than the series does.
_WIDER_RETURNS = 1.25
# Overnight moves do not make returns this many times as volatile as the series says. Units do.
_OTHER_UNITS = 5


def risk(
    fitted: FittedModel,
    weights: Any,
    levels: Any,
    horizon: int,
    year: float | None,
    correction: str | None,
    options: PathOptions,
) -> xr.Dataset:
    """See `Fit.risk`. ``year`` is the number of periods to annualise by."""
    time, w = fitted.data.time, portfolio_weights(weights, fitted.data.assets)
    levels, horizon = check_levels(levels), whole_number("horizon", horizon, 1, MAX_HORIZON)
    correction, seed = fitted.correction(correction), seed_of(options.random_seed)
    paths = check_paths(fitted, options.paths if horizon > 1 else 1000, 1000)

    past = figures.past_returns(fitted, w, correction)
    parts = contributions(fitted.ahead(horizon, correction).sum(axis=0), w)
    volatility = float(parts.sum())
    variables: dict[str, Any] = {"volatility": volatility}
    attrs: dict[str, Any] = {
        "origin": period_label(time[-1]),
        "horizon": horizon,
        "units": _units(fitted, weights, past),
        "correction": correction,
        "history": len(past.periods),
    }
    dates = dates_ahead(fitted.data.series, horizon)
    if dates is not None:
        attrs |= {"start": period_label(dates[0]), "end": period_label(dates[-1])}
    if year:
        variables["annualized_volatility"] = volatility * np.sqrt(year / horizon)
        attrs["periods_a_year"] = year
    if len(past.periods):
        if horizon == 1:
            tails = figures.one_step_tails(past, volatility, levels)
        else:
            drawn = figures.simulated_returns(fitted, past, w, correction, horizon, paths, seed)
            tails = figures.weighted_tails(*drawn, levels)
            attrs |= {"paths": paths, "random_seed": seed}
        enough = [len(past.periods) >= fewest_values(level) for level in levels]
        variables |= {k: ("level", np.where(enough, v, np.nan)) for k, v in asdict(tails).items()}
    variables |= {"weights": ("asset", w), "contributions": ("asset", parts)}

    notes = list(_notes(fitted, w, levels, past))
    for note in notes:
        warn(note, DataWarning)
    warn_of_outliers(fitted, correction)
    result = with_labels(fitted.structure, variables, level=list(levels))
    return result.assign_attrs(attrs, note=" ".join(notes))


def _in_percent(fitted: FittedModel, weights: Array, past: figures.PastReturns) -> bool:
    """Whether the returns of the assets held are too large to be decimals."""
    returns = fitted.data.returns
    if returns is None or not len(past.periods):
        return False
    return bool(np.nanmedian(np.abs(returns[past.periods][:, weights != 0])) > _LARGEST_DECIMAL)


def _units(fitted: FittedModel, weights: Array, past: figures.PastReturns) -> str:
    """The figures' units. The volatility has others if the series and the returns differ."""
    units = "weights times returns"
    if _in_percent(fitted, weights, past):
        units += " (percents, it seems)"
    usual = past.standardised[~is_extreme(past.standardised)]
    ratio = usual.std() if len(usual) > 1 else 1.0
    if ratio and not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
        return (
            f"{units}, but the series has other units, and puts volatilities on about "
            f"{10 ** -np.round(np.log10(ratio)):g} times that scale"
        )
    if ratio > _WIDER_RETURNS:
        return (
            f"{units}. The returns vary {ratio:.1f} times as much as the volatility says, as when "
            "the series leaves out the night"
        )
    return units


def _notes(
    fitted: FittedModel,
    weights: Array,
    levels: tuple[float, ...],
    past: figures.PastReturns,
) -> Iterator[str]:
    """Why a figure is absent, or rests on less than it seems to."""
    held, returns, count = weights != 0, fitted.data.returns, len(past.periods)
    assets, time = np.array(fitted.data.assets), fitted.data.time
    unseen = held & ~fitted.data.observed[-1]
    if unseen.any():
        yield (
            f"The last period, {period_label(time[-1])}, lacks {listing(assets[unseen])}. Their "
            "risk is inferred from earlier periods and from the other assets."
        )
    if returns is None or not count:
        yield _NEEDS_RETURNS
        return
    short = [level for level in levels if count < fewest_values(level)]
    if short:
        needs = [f"{fewest_values(level):,} at {100 * level:g}%" for level in short]
        yield (
            f"The fit has returns for {counted(count, 'period')}, but value at risk needs "
            f"{listing(needs)}. Those figures are left blank."
        )
    last = past.periods[-1]
    if last < len(time) - 1:
        yield (
            f"The returns end at {period_label(time[last])}, "
            f"{counted(len(time) - 1 - last, 'period')} before the series. Give the returns with "
            "each update."
        )
    extreme, factor = dominating(past.standardised, levels)
    if extreme.size:
        yield (
            f"The portfolio lost over {EXTREME} standard deviations in "
            f"{listing(time[past.periods[extreme]], 3)}, which alone raises the expected shortfall "
            f"up to {times(factor)}. Check the prices. If one is wrong, mend it and fit again."
        )
    used = returns[past.periods]
    sparse = held & (np.isnan(used).mean(axis=0) > 0.1)
    if sparse.any():
        yield (
            f"Returns of {listing(assets[sparse])} are missing in over a tenth of the last "
            f"{counted(count, 'period')}. There the rest of the portfolio gives the shape of the "
            "tail."
        )
    if np.abs(weights).sum() > _MOST_LEVERAGE and _in_percent(fitted, weights, past):
        yield (
            "The weights look like money and the returns like percents. Unless you have divided "
            "the weights by 100, divide the losses by 100 to have them in money, and the "
            "volatility too if the series is in percent."
        )
