"""Whether returns (T, n) agree with the matrices (T, n, n) of the same periods."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.findings import found
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.core.wording import counted, listing, option, period_label
from bayes_logbekk.series.checks import chunks, observed
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.returns_alone import HALT, halted

# The fewest periods from which returns are judged, and the t-statistic that counts.
_ENOUGH, _SIGNIFICANT = 40, 3.0
# A ratio of typical sizes that no change of volatility explains, and that percent and decimals do.
_OTHER_UNITS = 30
# The same among the assets, over all periods, and for one asset over a window of periods.
_BETWEEN_ASSETS, _OVER_TIME, _WINDOW = 5, 20, 11
# The median size of a standard normal variable, and the most that a return counts for, in sd.
_MEDIAN_SIZE, _CLIP = 0.6745, 4
# Beyond this share, exact zeros are no accident of rounding.
_MANY_ZEROS = 0.25
# Realized correlations fall short of those of returns by up to 0.22 in published series of stocks.
# A gap counts past this one, and past so many standard errors more.
_USUAL_GAP, _ERRORS = 0.25, 3


def _volatilities(cov: Array) -> Array:
    return np.sqrt(np.where(observed(cov), diagonal(cov), np.nan))


def without_padding(returns: Array, cov: xr.DataArray, notes: Notes) -> Array:
    """The returns, with NaN for zeros where the series lacks the asset, and for runs of zeros."""
    there = observed(cov.values)
    padding = ((returns == 0) & ~there) | halted(np.where(there, returns, 1), len(returns))
    if padding.any():
        names = cov["row"].values[padding.any(axis=0)]
        dates = cov["time"].values[padding.any(axis=1)]
        notes.change(
            f"The returns of {listing(names, 10)} are exactly 0 where the series lacks the asset, "
            f"or for {HALT} or more periods in a row, as if padded. Those zeros count as missing, "
            f"in {counted(len(dates), 'period')}: {listing(dates, 3)}.",
            "padding",
            assets=names,
            dates=dates,
        )
    return np.where(padding, np.nan, returns)


def check_agreement(returns: Array, cov: xr.DataArray, notes: Notes) -> None:
    """Note returns of the wrong sizes, periods or correlations for their matrices."""
    if len(returns) < _ENOUGH:
        return
    ratios = returns / _volatilities(cov.values)
    _check_zeros(ratios, cov["row"].values, notes)
    sizes = pd.DataFrame(np.abs(ratios), cov["time"].values, cov["row"].values)
    sizes = sizes.where(sizes > 0)
    _check_units_of_assets(sizes, notes)
    _check_units_over_time(sizes, notes)
    _check_timing(returns, cov.values, notes)
    # Any of those faults would spoil the correlations too.
    if not notes.has("zeros", "alignment"):
        check_correlations(returns, cov, notes)


def _check_zeros(ratios: Array, assets: np.ndarray, notes: Notes) -> None:
    count = np.isfinite(ratios).sum(axis=0)
    share = (ratios == 0).sum(axis=0) / np.maximum(count, _ENOUGH)
    many = share > _MANY_ZEROS
    if many.any():
        message = (
            f"Up to {share.max():.0%} of the returns of {listing(assets[many])} are exactly 0, in "
            "periods in which the price moved. Such zeros make the value at risk too low."
        )
        remedy = (
            "If they stand for missing returns, blank them. If they are rounded, keep more digits."
        )
        notes.add(found("zeros", message, remedy, assets=assets[many], concerns="returns"))


def _check_units_of_assets(sizes: pd.DataFrame, notes: Notes) -> None:
    """Returns may be in other units than the series, but only all in the same."""
    usual = sizes.median()[sizes.count() >= _WINDOW] / _MEDIAN_SIZE
    if len(usual) < 2:
        return
    logs = np.log(usual.to_numpy())
    near = np.abs(logs[:, None] - logs) < np.log(_BETWEEN_ASSETS)
    # The standard is the asset that the most others are like, and of those the one most like 1.
    standard = np.lexsort((np.abs(logs), -near.sum(axis=1)))[0]
    odd = usual[~near[standard]] / usual[near[standard]].median()
    if len(odd):
        factors = [f"{name} {factor:.2g} times" for name, factor in odd.items()]
        message = (
            f"For their variances, some assets' returns are of another size than the others': "
            f"{listing(factors)} as large. So a portfolio's risk is wrong."
        )
        remedy = "Give every asset's returns in one unit, and every asset's variances in one."
        notes.add(found("units", message, remedy, assets=odd.index))


def _check_units_over_time(sizes: pd.DataFrame, notes: Notes) -> None:
    local = sizes.rolling(_WINDOW, center=True, min_periods=_WINDOW // 2 + 1).median()
    factors = local / sizes.median()
    odd = (factors > _OVER_TIME) | (factors < 1 / _OVER_TIME)
    # A few small returns in a row may be chance.
    odd &= odd.sum() >= _WINDOW // 2
    if odd.any(axis=None):
        names, dates = odd.columns[odd.any()], odd.index[odd.any(axis=1)]
        message = (
            f"For their variances, the returns of {listing(names)} are about "
            f"{factors[odd][names[0]].median():.2g} times their usual size between "
            f"{period_label(dates[0])} and {period_label(dates[-1])}, as when sources in different "
            "units are joined."
        )
        remedy = "Give the returns in one unit throughout, and the variances too."
        notes.add(found("units", message, remedy, assets=names, dates=dates, ongoing=True))


def check_correlations(returns: Array, cov: xr.DataArray, notes: Notes) -> None:
    """Note the pairs whose correlation in the matrices is far from that of their returns."""
    volatilities = _volatilities(cov.values)
    shocks = pd.DataFrame(returns / volatilities)
    shocks = (shocks * _MEDIAN_SIZE / shocks.abs().where(shocks != 0).median()).clip(-_CLIP, _CLIP)
    there = shocks.notna().to_numpy(float)
    count = there.T @ there
    filled = (shocks - shocks.mean()).fillna(0).to_numpy()
    squares = (filled**2).T @ there
    of_returns = filled.T @ filled / np.sqrt(squares * squares.T).clip(min=1e-300)

    weights = np.nan_to_num(there / volatilities)
    total = np.zeros(count.shape)
    for part in chunks(cov.values):
        scale = weights[part, :, None] * weights[part, None, :]
        total += np.nansum(cov.values[part] * scale, axis=0)
    of_matrices = total / np.maximum(count, 1)

    gaps = np.abs(of_returns - of_matrices)
    excess = gaps - _USUAL_GAP - _ERRORS / np.sqrt(np.maximum(count, 1))
    far = (excess > 0) & (count >= _ENOUGH) & ~np.eye(len(count), dtype=bool)
    if not far.any():
        return
    assets = cov["row"].values
    i, j = sorted(np.unravel_index(np.where(far, excess, 0).argmax(), far.shape))
    message = (
        f"The correlation of {assets[i]} and {assets[j]} is {of_matrices[i, j]:.2f} in the "
        f"matrices, and {of_returns[i, j]:.2f} in the returns."
    )
    if far.sum() > 2:
        message += f" It differs as clearly for {counted(int(far.sum()) // 2 - 1, 'other pair')}."
    remedy = (
        "Make the matrices from prices on one clock, over the hours in which all assets trade, and "
        f"with a longer {option('interval')} if some trade seldom. Or fit the model 'daily' to the "
        "returns."
    )
    # Prices at different times only take a correlation towards zero.
    if abs(of_matrices[i, j]) > abs(of_returns[i, j]) - _USUAL_GAP:
        remedy = (
            "Check that the returns have the same assets, quoted the same way, and the same dates."
        )
    notes.add(found("correlations", message, remedy, assets=assets[far.any(axis=0)]))


def _standardised(table: pd.DataFrame) -> pd.DataFrame:
    return ((table - table.mean()) / table.std()).clip(-4, 4)


def _t_statistic(products: pd.DataFrame) -> float:
    """Of the mean over periods, each of which is one observation since assets move together."""
    means = products.mean(axis=1).dropna()
    spread = means.sem() if len(means) >= _ENOUGH else 0
    return float(means.mean() / spread) if spread > 0 else np.nan


def _check_timing(returns: Array, cov: Array, notes: Notes) -> None:
    """A period's return is large when its variance is, and more so than its neighbour's."""
    logs = np.log(pd.DataFrame(diagonal(cov)).where(observed(cov)))
    # Neighbouring periods share their level of volatility, so only departures from it show timing.
    level = logs.rolling(21, center=True, min_periods=1).median()
    sizes = _standardised(np.sqrt(pd.DataFrame(np.abs(returns)) / np.exp(level / 2)))
    jumps = _standardised(logs - logs.ewm(alpha=0.5).mean().shift())
    lags = (-2, -1, 1, 2)
    gains = {lag: _t_statistic(sizes * (jumps.shift(-lag) - jumps)) for lag in lags}
    best = max(lags, key=lambda lag: (sizes * jumps.shift(-lag)).mean().mean())
    if gains[best] > _SIGNIFICANT:
        message = (
            "The returns do not line up with the series: their squares match the variances of "
            f"{counted(abs(best), 'period')} {'later' if best > 0 else 'earlier'} better than "
            "their own period's."
        )
        remedy = "Check for a shift of the dates or rows."
        notes.add(found("alignment", message, remedy, concerns="returns"))
        return
    # log r² rises one for one with the log variance. Test whether its slope is under a quarter.
    squares = 2 * np.log(pd.DataFrame(np.abs(returns)).where(returns != 0))
    logs = logs.where(squares.notna())
    logs, squares = logs - logs.mean(), squares - squares.mean()
    if _t_statistic(logs * (squares - logs / 4)) < -_SIGNIFICANT:
        message = (
            "The returns do not line up with the series: they are no larger when its variances are."
        )
        remedy = "Check that they have the same assets and periods, in the same order."
        notes.add(found("alignment", message, remedy, concerns="returns"))


def check_units(earlier: Array, later: Array, cov: xr.DataArray, notes: Notes) -> None:
    """Note later returns that are of another size than the earlier ones, for their variances."""
    volatility = _volatilities(cov.values)
    before = pd.DataFrame(np.abs(earlier) / volatility[: len(earlier)]).where(earlier != 0)
    after = pd.DataFrame(np.abs(later) / volatility[-len(later) :]).where(later != 0)
    ratios = after / before.median()
    each = ratios.median()
    # One small return proves nothing, but one huge return does.
    small = ratios.stack().median() < 1 / _OTHER_UNITS and ratios.count().sum() > 2
    odd = (each > _OTHER_UNITS) | (each < 1 / _OTHER_UNITS) & (small | (ratios.count() > 2))
    if odd.any():
        names = cov["row"].values[odd]
        message = (
            f"For their variances, the new returns of {listing(names)} are "
            f"{each[odd].median():.2g} times as large as the fit's."
        )
        remedy = "Check that they are returns, and in the same units."
        notes.add(found("units", message, remedy, assets=names, concerns="returns"))
