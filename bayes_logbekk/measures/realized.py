"""Realized covariances from prices or returns."""

import re
from collections.abc import Sequence
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError, SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.io import formats
from bayes_logbekk.io.layouts.raw import Raw
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.series import finish
from bayes_logbekk.measures.observations import Observations, observe
from bayes_logbekk.series.labels import counted, listing, option, period_label
from bayes_logbekk.series.limits import check_shape, check_size

_PERIODS = {
    r"1?D|B|DAY|DAILY": "D",
    r"1?W|WEEK|WEEKLY": "W",
    r"1?M[ES]?|MONTH|MONTHLY": "M",
    r"1?Q[ES]?|QUARTER|QUARTERLY": "Q",
    r"1?Y[ES]?|YEAR|YEARLY": "Y",
}
_WEEK_ENDING = r"W-(MON|TUE|WED|THU|FRI|SAT|SUN)"
_MAX_SUBSAMPLES = 1000


def realized(
    prices: Any,
    period: str = "D",
    *,
    interval: str | timedelta | None = None,
    subsamples: int = 1,
    overnight: bool = False,
    returns: bool = False,
    assets: Sequence[str] | None = None,
    dayfirst: bool | None = None,
    variable: str | None = None,
    bad_periods: str = "raise",
) -> xr.DataArray:
    """Realized covariances: for each period, the sum of the outer products of its log returns.

    Parameters
    ----------
    prices : path or DataFrame
        A wide table (times, and a column for each asset) or a long one (time, asset, price).
        An asset with no price at some time keeps its previous one.
    period : {"D", "W", "M", "Q", "Y"}
        What each matrix covers. Weeks end on Sunday, or as in ``"W-WED"``.
    interval : str or timedelta, optional
        Sample intraday prices on this grid, such as ``"5min"``. By default every row counts.
    subsamples : int
        Average over this many grids, evenly shifted within ``interval``.
    overnight : bool
        For intraday prices, whether to count the return from one day's last price to the next
        day's first. It belongs to the later day. With daily prices every return counts.
    returns : bool
        Whether the table holds log returns, in any unit. Every one of them counts.
    assets, dayfirst, variable, bad_periods
        As for `read`.

    Returns
    -------
    xarray.DataArray
        Dimensions (time, row, col), labelled with each period's last observed date. From prices,
        the unit is decimal returns squared, not annualised.
    """
    request = Request(None, assets, dayfirst, variable, bad_periods)
    frequency, step = _frequency(period), _step(interval, subsamples)
    with request.warning(), formats.naming(prices):
        seen = observe(prices, request)
        clock = _Clock(seen, frequency, step)
        _check_values(seen, returns)
        check_size(len(clock.labels), len(seen.assets))
        _note_gaps(seen, clock, returns, request)
        total = np.zeros((len(clock.labels), len(seen.assets), len(seen.assets)))
        count = np.zeros(len(total), dtype=np.int64)
        for shift in range(subsamples):
            grid = clock.grid(step * shift // subsamples, opens=not returns)
            check_shape((len(grid), len(seen.assets)), "The table of returns")
            if returns:
                moves, ends = _summed(seen, grid)
            else:
                moves, ends = _log_returns(seen, clock, grid, overnight)
            bounds = np.searchsorted(clock.period[ends], np.arange(len(total) + 1))
            count += np.diff(bounds)
            for t in range(len(total)):
                within = moves[bounds[t] : bounds[t + 1]]
                total[t] += within.T @ within
        total[count == 0] = np.nan
        # A first period that holds nothing but the starting price is no period.
        skip = int(count[0] == 0 and len(total) > 1)
        _check_enough(count[skip:] / subsamples, seen, clock, frequency)
        raw = Raw(total[skip:] / subsamples, "realized", clock.labels[skip:], seen.assets)
        request.assets = None
        return finish(raw, request, **formats.source_name(prices))


def _frequency(period: Any) -> str:
    if isinstance(period, str):
        if re.fullmatch(_WEEK_ENDING, period, re.I):
            return period.upper()
        for spellings, frequency in _PERIODS.items():
            if re.fullmatch(spellings, period, re.I) and period not in ("1m", "ms"):
                return frequency
    raise SpecError(
        f"Unknown period {period!r}. Valid choices: D, W, M, Q, Y, or W-FRI and the like for "
        f"weeks that end on that day. The spacing of intraday returns is {option('interval')}."
    )


def _step(interval: Any, subsamples: Any) -> int:
    """The sampling interval in microseconds, or 0 for none."""
    if not isinstance(subsamples, Integral) or not 1 <= int(subsamples) <= _MAX_SUBSAMPLES:
        raise SpecError(
            f"subsamples must be a whole number from 1 to {_MAX_SUBSAMPLES}, not {subsamples!r}."
        )
    if interval is None:
        if subsamples != 1:
            raise SpecError(f"{option('subsamples')} needs {option('interval')}, such as 5min.")
        return 0
    try:
        # pandas would take a bare number for nanoseconds.
        step = pd.Timedelta(interval) // pd.Timedelta(microseconds=1)
        if 1000 <= step < 86_400e6 and not re.fullmatch(r"[\d.]+", str(interval)):
            return step
    except (ValueError, TypeError, OverflowError):
        pass
    raise SpecError(
        f"interval must be a length of time from 1ms to under a day, such as '5min' or '30s', "
        f"not {interval!r}."
    )


class _Clock:
    """The day and the period of each time, and which times lie on a sampling grid."""

    def __init__(self, seen: Observations, frequency: str, step: int) -> None:
        time = seen.time
        if not isinstance(time, pd.DatetimeIndex):
            raise DataError(
                "The table has no dates. Give it a column or an index of them, or take windows of "
                "a fixed number of rows with lb.windowed (--window)."
            )
        days = time.normalize()
        self.step, self.ticks = step, (time - days).as_unit("us").asi8
        self.day, dates = pd.factorize(days)
        self.intraday = time.nunique() > 1.5 * len(dates)
        if not self.intraday:
            _check_daily(seen, time, frequency, step)
        periods, _ = pd.factorize(dates.to_period(frequency))
        self.period, self.labels = periods[self.day], dates[_is_last(periods)]
        self.opens = np.flatnonzero(np.diff(self.day, prepend=-1))
        self.distinct = _is_last(time.asi8)

    def grid(self, shift: int, *, opens: bool) -> np.ndarray:
        """The last row at or before each grid point, each day's last row, and perhaps its first."""
        keep = self.distinct.copy()
        if self.step:
            keep = _is_last(-((shift - self.ticks) // self.step)) | _is_last(self.day)
            if opens:
                rows = np.flatnonzero(self.distinct)
                keep[rows[np.searchsorted(rows, self.opens)]] = True
        return np.flatnonzero(keep)


def _is_last(keys: np.ndarray) -> np.ndarray:
    return np.append(keys[1:] != keys[:-1], True)


def _check_daily(seen: Observations, time: pd.Index, frequency: str, step: int) -> None:
    for name, rows in zip(seen.assets, seen.rows, strict=True):
        if (again := time[rows].duplicated()).any():
            twice = listing(time[rows][again].unique())
            raise DataError(f"Duplicate dates: {name} has more than one value for {twice}.")
    if frequency == "D":
        raise DataError(
            "The table has one row a day, and a daily matrix needs intraday data. Pass "
            f"{option('period', 'W')} or {option('period', 'M')}."
        )
    if step:
        raise DataError(f"{option('interval')} is for intraday data, and this has one row a day.")


def _check_values(seen: Observations, returns: bool) -> None:
    assert seen.time is not None
    for name, rows, values in zip(seen.assets, seen.rows, seen.values, strict=True):
        if not len(values):
            raise DataError(f"{name} has no values. Leave it out with {option('assets')}.")
        wrong = ~(np.abs(values) < 1e100) if returns else np.isinf(values) | (values <= 0)
        if wrong.any():
            at = int(wrong.argmax())
            hint = " Prices must be positive. If these are returns, pass returns=True (--returns)."
            raise DataError(
                f"{name} is {values[at]:g} at {period_label(seen.time[rows[at]])}."
                + ("" if returns or np.isinf(values[at]) else hint)
            )
    if returns and all(len(values) > 30 and values.min() > 0 for values in seen.values):
        raise DataError("Every value is positive, so these are not log returns. Are they prices?")


def _note_gaps(seen: Observations, clock: _Clock, returns: bool, request: Request) -> None:
    times = int(clock.distinct.sum())
    present = np.zeros(seen.length, dtype=bool)
    for rows in seen.rows:
        present[rows] = True
    times = min(times, int(present.sum()))
    gaps = {n: times - len(rows) for n, rows in zip(seen.assets, seen.rows, strict=True)}
    gaps = {name: count for name, count in gaps.items() if count > 0}
    if not gaps or clock.step:
        return
    if clock.intraday and sum(gaps.values()) > 0.2 * times * len(seen.assets):
        request.notice(
            "The assets are seldom observed at the same times, which biases their covariances "
            f"towards zero. Sample them less often, as with {option('interval', '5min')}."
        )
    else:
        missing = counted(sum(gaps.values()), "missing return" if returns else "missing price")
        filling = "zero" if returns else "the previous price, or the first where there is none"
        request.change(f"Filled {missing} of {listing(list(gaps))} with {filling}.")


def _log_returns(
    seen: Observations, clock: _Clock, grid: np.ndarray, overnight: bool
) -> tuple[Array, np.ndarray]:
    """The returns between grid rows, (returns, n), and the row at which each ends."""
    day = clock.day[grid]
    apart = clock.intraday and not overnight
    levels = np.empty((len(seen.assets), len(grid)))
    for level, rows, values in zip(levels, seen.rows, seen.values, strict=True):
        at = np.searchsorted(rows, grid, side="right") - 1
        if apart:
            # Before its first trade of the day, an asset stands at that trade's price.
            # Yesterday's close would bring the overnight return in.
            first = np.searchsorted(rows, clock.opens).clip(max=len(rows) - 1)
            traded = clock.day[rows[first]] == np.arange(len(first))
            at = np.where(traded[day], np.maximum(at, first[day]), at)
        level[:] = np.log(values[at.clip(min=0)])
    counts = np.diff(day) == 0 if apart else np.ones(len(grid) - 1, dtype=bool)
    return np.diff(levels).T[counts], grid[1:][counts]


def _summed(seen: Observations, grid: np.ndarray) -> tuple[Array, np.ndarray]:
    """The sums of the returns between grid rows, (returns, n), and the row at which each ends."""
    sums, filled = np.empty((len(seen.assets), len(grid))), np.zeros(len(grid), dtype=bool)
    for total, rows, values in zip(sums, seen.rows, seen.values, strict=True):
        at = np.searchsorted(grid, rows)
        total[:], filled[at] = np.bincount(at, values, len(grid)), True
    return sums.T[filled], grid[filled]


def _check_enough(count: Array, seen: Observations, clock: _Clock, frequency: str) -> None:
    if count.max() < len(seen.assets):
        finer = ", a shorter interval" if clock.step else ""
        raise DataError(
            f"With period {frequency}, no period has more than "
            f"{counted(int(count.max()), 'return')}: fewer returns than the {len(seen.assets)} "
            f"assets, so every matrix, from {period_label(clock.labels[0])} on, would be singular. "
            f"Use a longer period{finer} or fewer assets."
        )
