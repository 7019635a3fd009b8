"""The hours of trading that ``session`` and ``calendar`` state."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayes_logbekk.io.time.units import DAY
from bayes_logbekk.measures.options import Options
from bayes_logbekk.series.holidays import coverage, exchange

_NEVER = np.iinfo(np.int64).max
# The days of a calendar, next to its bound, that show its usual hours.
_SAMPLE = pd.Timedelta(days=60)


@dataclass(frozen=True)
class Schedule:
    """Stretches of trading in order, on the sessions' clock, and the day that each belongs to."""

    day: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    # The first and the last day for which the holidays are known. None without a calendar.
    known: tuple[int, int] | None

    def bounds(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When the sessions of these days open and close."""
        first, after = (np.searchsorted(self.day, days, side) for side in ("left", "right"))
        return self.opens[first], self.closes[after - 1]

    def knows(self, days: np.ndarray) -> np.ndarray:
        """For which of these days it is known whether the market was open."""
        if self.known is None:
            return np.zeros(len(days), dtype=bool)
        return (self.known[0] <= days) & (days <= self.known[1])


def schedule(first: int, last: int, with_rows: np.ndarray, options: Options) -> Schedule:
    """The schedule from day ``first`` to day ``last``, counted from 1970.

    With both options, the calendar gives the days and the early closes, and ``session`` the hours.
    Outside its bounds, a calendar is open on its usual days of the week and on those ``with_rows``.
    """
    days, known = np.arange(first, last + 1), None
    early = np.full(len(days), _NEVER)
    if options.calendar is not None:
        earliest, latest = _numbers(pd.DatetimeIndex(coverage(options.calendar)))
        known = (int(earliest), int(latest))
        table = _exchange(options.calendar, first, last, with_rows)
        days = _numbers(pd.DatetimeIndex(table.index))
        times = np.stack([_on_clock(table[name], options) for name in table.columns[:4]], axis=1)
        early = np.where(table["early"], times[:, -1], _NEVER)
        times = times.reshape(-1, 2, 2)
    if options.hours:
        times = days[:, None, None] * DAY + np.array(options.hours)
        times = np.minimum(times, early[:, None, None])
    opens, closes = times.reshape(-1, 2).T
    kept = opens < closes
    return Schedule(days.repeat(times.shape[1])[kept], opens[kept], closes[kept], known)


def _numbers(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy("M8[D]").view(np.int64)


def _on_clock(moments: pd.Series, options: Options) -> np.ndarray:
    return moments.dt.tz_convert(options.tz).dt.tz_localize(None).to_numpy("M8[us]").view(np.int64)


def _exchange(calendar: str, first: int, last: int, with_rows: np.ndarray) -> pd.DataFrame:
    """A row for each trading day: its open, break and close, and whether it closes early."""
    dates = pd.date_range(pd.Timestamp(first, unit="D"), pd.Timestamp(last, unit="D"))
    earliest, latest = coverage(calendar)
    start = min(max(dates[0], earliest), latest - _SAMPLE)
    end = max(min(dates[-1], latest), earliest + _SAMPLE)
    market = exchange(calendar, start, end)
    table = market.schedule[["open", "break_start", "break_end", "close"]]
    table = table.apply(lambda column: column.fillna(table["close"]))
    table["early"] = table.index.isin(market.early_closes)

    possible = np.is_busday(dates.to_numpy("M8[D]"), market.weekmask)
    possible |= np.isin(_numbers(dates), with_rows)
    usual = table[~table["early"] & ~table.index.isin(market.late_opens)].drop(columns="early")
    parts = [table[table.index.isin(dates)]]
    for beyond, model in ((dates < earliest, usual.iloc[0]), (dates > latest, usual.iloc[-1])):
        if (possible & beyond).any():
            parts.append(_like(model, dates[possible & beyond], market.tz))
    return pd.concat(parts).sort_index()


def _like(model: pd.Series, dates: pd.DatetimeIndex, zone: tzinfo) -> pd.DataFrame:
    """The hours that the day ``model`` has in the exchange's ``zone``, on each of these dates."""
    table = pd.DataFrame(index=dates)
    for name, moment in model.items():
        local = dates + (moment.tz_convert(zone).tz_localize(None) - model.name)
        moments = local.tz_localize(zone, ambiguous=False, nonexistent="shift_forward")
        table[name] = moments.tz_convert("UTC")
    return table.assign(early=False)
