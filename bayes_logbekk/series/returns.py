"""Returns lined up with a series: by period and by name, or by position where either has none."""

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array, diagonal
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.series.checks import observed
from bayes_logbekk.series.labels import has_dates, has_names
from bayes_logbekk.series.names import find_alike, suggestion
from bayes_logbekk.series.notes import Notes
from bayes_logbekk.series.periods import Rhythm, chronological, is_made_up, kind_of, length_of
from bayes_logbekk.series.returns_alone import MAKE_THEM, check_returns
from bayes_logbekk.series.validate import check_names

# The fewest periods from which returns are judged, and the t-statistic that counts.
_ENOUGH, _SIGNIFICANT = 40, 3.0
# A ratio of typical sizes that no change of volatility explains, and that percent and decimals do.
_OTHER_UNITS = 30


def _by_asset(values: Array, names: list[str] | None, cov: xr.DataArray, notes: Notes) -> Array:
    assets = list(cov["row"].values)
    if names is None or not (has_names(cov) or set(assets) <= set(names)):
        if values.shape[1] != len(assets):
            raise DataError(
                f"The series has {counted(len(assets), 'asset')} and the returns have "
                f"{counted(values.shape[1], 'column')}, and without names on both sides they "
                "cannot be matched."
            )
        return values
    check_names(names)
    found = find_alike(assets, names, notes)
    if absent := [asset for asset, i in zip(assets, found, strict=True) if i is None]:
        spare = [name for i, name in enumerate(names) if i not in found]
        hint = next(filter(None, (suggestion(name, absent) for name in spare)), "")
        lack = f"The returns lack {listing(absent)}. They have {listing(names, 10)}.{hint}"
        if len(absent) == len(assets):
            raise DataError(lack)
        notes.notice(f"{lack} What they lack counts as missing.")
    blank = np.isnan(values).all(axis=0) & (len(values) >= _ENOUGH)
    if empty := [names[i] for i in found if i is not None and blank[i]]:
        notes.notice(f"The returns of {listing(empty)} are all missing.")
    return np.column_stack(
        [np.full(len(values), np.nan) if i is None else values[:, i] for i in found]
    )


def _by_position(values: Array, count: int, lengths: tuple[int, ...]) -> Array:
    """The last ``count`` rows. Only at one of these ``lengths`` is it known where the rows end."""
    if len(values) not in (count, *lengths):
        raise DataError(
            f"The returns do not line up with the series: they have {counted(len(values), 'row')} "
            f"for {counted(lengths[0], 'period')}, and without dates on both sides they go by "
            "position. Give a row for each period, with NaN where returns are missing."
        )
    return values[-count:]


def _by_period(values: Array, time: pd.Index, ours: pd.Index, rhythm: Rhythm, count: int) -> Array:
    keys, wanted = rhythm.keys(time), ours[-count:]
    if (again := keys.duplicated(keep=False)).any():
        raise DataError(
            f"The returns have several rows in one {rhythm.noun} of the series: "
            f"{listing(time[again])}. Give one return for each {rhythm.noun}. {MAKE_THEM}"
        )
    within = (ours >= time[0]) & (ours <= time[-1]) if rhythm.length else []
    if len(time) > 9 and length_of(time) not in (None, "D") and 2 * len(time) < sum(within):
        raise DataError(
            f"The returns cover longer periods than the series, which has one a {rhythm.noun}. "
            + MAKE_THEM
        )
    at = keys.get_indexer(rhythm.keys(wanted))
    if (at < 0).all():
        raise DataError(
            f"The returns do not line up with the series: they run from {period_label(time[0])} to "
            f"{period_label(time[-1])}, and have none of the periods from "
            f"{period_label(wanted[0])} to {period_label(wanted[-1])}."
        )
    return np.where((at >= 0)[:, None], values[at], np.nan)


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
        notes.notice(
            "The returns do not line up with the series: their squares match the variances of "
            f"{counted(abs(best), 'period')} {'later' if best > 0 else 'earlier'} better than "
            "their own period's. Check for a shift of the dates or rows."
        )
        return
    # log r² rises one for one with the log variance. Test whether its slope is under a quarter.
    squares = 2 * np.log(pd.DataFrame(np.abs(returns)).where(returns != 0))
    logs = logs.where(squares.notna())
    logs, squares = logs - logs.mean(), squares - squares.mean()
    if _t_statistic(logs * (squares - logs / 4)) < -_SIGNIFICANT:
        notes.notice(
            "The returns do not line up with the series: they are no larger when its variances "
            "are. Check that they have the same assets and periods, in the same order."
        )


def check_units(earlier: Array, later: Array, cov: xr.DataArray, notes: Notes) -> None:
    """Note later returns that are of another size than the earlier ones, for their variances."""
    volatility = np.sqrt(np.where(observed(cov.values), diagonal(cov.values), np.nan))
    before, after = (
        pd.DataFrame(np.abs(part) / scale).where(part != 0)
        for part, scale in (
            (earlier, volatility[: len(earlier)]),
            (later, volatility[-len(later) :]),
        )
    )
    ratio = (after / before.median()).stack().median()
    # One small return proves nothing, but one huge return does.
    if ratio > _OTHER_UNITS or (ratio < 1 / _OTHER_UNITS and after.count().sum() > 2):
        notes.notice(
            f"For their variances, the new returns are {ratio:.2g} times as large as the fit's. "
            "Check that they are returns, and in the same units."
        )


def aligned(
    values: Array,
    time: pd.Index | None,
    names: list[str] | None,
    cov: xr.DataArray,
    last: int | None,
    given: int | None,
    notes: Notes,
) -> Array:
    """The returns of the last ``last`` periods of ``cov``, or of all, with NaN where missing.

    ``time`` and ``names`` label the rows and columns of ``values``, if it has labels. By
    position, there is a row for each of those periods, of the last ``given``, or of all.
    """
    count, ours, rhythm = last or len(cov), cov["time"].to_index(), Rhythm.of(cov)
    lengths = (given or count, len(cov))
    if time is not None and (order := chronological(time)) is not None:
        time, values = time[order], values[order]
    values = _by_asset(values, names, cov, notes)
    check_returns(values, cov["row"].values)
    if time is None or not has_dates(cov) or (last and is_made_up(cov)[-last:].any()):
        values = _by_position(values, count, lengths)
    elif kind_of(time := rhythm.as_dates(time)) == kind_of(ours):
        values = _by_period(values, time, ours, rhythm, count)
    else:
        values = _by_position(values, count, lengths)
        notes.notice(
            f"The returns go by position: their labels, such as {period_label(time[-1])}, cannot "
            f"be compared with those of the series, such as {period_label(ours[-1])}."
        )
    matrices = cov.values[-count:]
    empty = np.isnan(values).all(axis=1) & observed(matrices).any(axis=1)
    if empty.all() and last is None:
        raise DataError("The returns are all missing (NaN).")
    # A series that starts with its first prices has no return for its first period.
    if empty[last is None :].any():
        notes.notice(
            f"There are no returns for {int(empty.sum()):,} of {counted(count, 'period')}: "
            f"{listing(ours[-count:][empty])}. They count as missing."
        )
    if count >= _ENOUGH:
        _check_timing(values, matrices, notes)
    return np.array(values, dtype=np.float64, order="C")
