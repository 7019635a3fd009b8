"""What returns show by themselves, with no matrices beside them: prices, other units, halts."""

from itertools import compress

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.findings import found
from bayes_logbekk.core.notices import emit
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, times
from bayes_logbekk.series.notes import Notes

#: So many days in a row without a move are a halt, or padding.
HALT = 5
# Thirty gains in a row come by chance once in a billion times.
_ENOUGH = 30
# Returns change from day to day by 1.4 times their own size, and prices by a hundredth of it.
_SMOOTH = 0.25
# Ratios of new returns to a fit's that no change of volatility explains. Percents are at 100.
_OTHER_UNITS, _PRICES = 20, 30
MAKE_THEM = "lb.period_returns (logbekk realized --returns-out) makes them from prices."


def check_returns(values: Array, assets: np.ndarray, remedy: str = MAKE_THEM) -> None:
    """Refuse a table (T, n) that cannot hold returns. ``remedy`` says how to make them."""
    if np.isinf(values).any():
        names = assets[np.isinf(values).any(axis=0)]
        raise DataError(
            f"The returns of {listing(names)} are infinite in places, as after a zero price."
        )
    gains = ((values > 0).sum(axis=0) >= _ENOUGH) & ~(values < 0).any(axis=0)
    if gains.any() and not gains.all():
        sizes = np.nansum(np.abs(values), axis=0)
        if sizes[gains].max() < sizes[~gains].max() / 10:
            raise DataError(
                f"The returns of {listing(assets[gains])} are small and never negative, like "
                "interest on cash, or squared returns. Cash carries no risk, so leave it out of "
                "the series and the returns. A book may still hold it."
            )
    if gains.any():
        raise DataError(
            f"The returns of {listing(assets[gains])} are never negative, so they look like "
            f"prices, or gross or squared returns. Give log returns: {remedy}"
        )
    smooth = list(compress(assets, map(_is_smooth, values.T)))
    if smooth:
        raise DataError(
            f"The returns of {listing(smooth)} hardly change from one period to the next, so they "
            f"look like prices, rates or cumulative returns. Give log returns: {remedy}"
        )


def _is_smooth(column: Array) -> bool:
    known = column[np.isfinite(column)]
    # A repeated value, such as a halt's zero or a vendor's code, counts once.
    known = known[np.diff(known, prepend=np.nan) != 0]
    if known.size < _ENOUGH:
        return False
    return bool(np.median(np.abs(np.diff(known))) < _SMOOTH * np.median(np.abs(known)))


def check_new_returns(earlier: Array, later: Array, assets: np.ndarray, notes: Notes) -> None:
    """Refuse later returns that are prices, and note those that are in other units."""
    before, after = (pd.DataFrame(np.abs(part)).where(part != 0) for part in (earlier, later))
    ratios = after / before.median()
    ratio, count = ratios.stack().median(), int(ratios.count().sum())
    if ratio > _PRICES and count > 1 and not (later < 0).any():
        raise DataError(
            f"The new returns are all positive and {times(ratio)} as large as the fit's, so they "
            "look like prices. Give log returns, in the fit's units."
        )
    # One small return proves nothing, but one huge return does.
    if ratio > _OTHER_UNITS or (ratio < 1 / _OTHER_UNITS and count > 2):
        message = f"The new returns are {ratio:.2g} times as large as the fit's."
        notes.add(found("units", message, "Check that they are in the same units."))
        return
    each = ratios.median().where(ratios.count() >= HALT).to_numpy()
    odd = (each > _OTHER_UNITS) | (each < 1 / _OTHER_UNITS)
    if odd.any():
        message = (
            f"The new returns of {listing(assets[odd])} are about {each[odd][0]:.2g} times as "
            "large as the fit's."
        )
        remedy = "Check that they are returns, and in the same units."
        notes.add(found("units", message, remedy, assets=assets[odd]))


def halted(values: Array, settled: int) -> np.ndarray:
    """The zeros (T, n) in a run of `HALT` or more days on which an asset is zero or missing.

    After the first ``settled`` periods a run counts only from the day on which it is long enough,
    so that no later day changes what was known of an earlier one.
    """
    still = (values == 0) | np.isnan(values)
    so_far, to_come = _run_lengths(still), _run_lengths(still[:settled][::-1])[::-1]
    so_far[:settled] += to_come - 1
    return (values == 0) & (so_far >= HALT)


def _run_lengths(flags: np.ndarray) -> np.ndarray:
    """For how many rows in a row each column has been True, (T, n)."""
    count = np.arange(1, len(flags) + 1)[:, None]
    return count - np.maximum.accumulate(np.where(flags, 0, count))


def without_halts(returns: xr.DataArray, settled: int) -> xr.DataArray:
    """The returns (time, row), with the zeros of `halted` missing."""
    zeros = halted(returns.values, settled)
    if not zeros.any():
        return returns
    assets = returns["row"].values[zeros.any(axis=0)]
    days = returns["time"].values[zeros.any(axis=1)]
    message = (
        f"The returns of {listing(assets, 10)} stand at 0 for {HALT} or more periods in a row, as "
        "in a halt or before a listing. Those zeros count as missing, in "
        f"{counted(len(days), 'period')}: {listing(days, 3)}."
    )
    emit(found("halt", message, level="note", assets=assets, dates=days, changed=True))
    return returns.copy(data=np.where(zeros, np.nan, returns.values))
