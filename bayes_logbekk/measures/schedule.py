"""The hours of trading that ``session`` and ``calendar`` state."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.io.time.units import DAY
from bayes_logbekk.measures.options import Options


@dataclass(frozen=True)
class Schedule:
    """Stretches of trading in order, on the sessions' clock, and the day that each belongs to."""

    day: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    # Whether it knows the days on which the market is closed.
    holidays: bool

    def bounds(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When the sessions of these days open and close."""
        first, after = (np.searchsorted(self.day, days, side) for side in ("left", "right"))
        return self.opens[first], self.closes[after - 1]


def schedule(first: int, last: int, options: Options) -> Schedule:
    """The schedule from day ``first`` to day ``last``, counted from 1970.

    With both options, the calendar gives the days and the early closes, and ``session`` the hours.
    """
    days, early = np.arange(first, last + 1), None
    if options.calendar is not None:
        days, times, early = _exchange(first, last, options)
    if options.hours:
        times = days[:, None, None] * DAY + np.array(options.hours)
        times = times if early is None else np.minimum(times, early[:, None, None])
    opens, closes = times.reshape(-1, 2).T
    kept = opens < closes
    return Schedule(days.repeat(times.shape[1])[kept], opens[kept], closes[kept], early is not None)


def _exchange(first: int, last: int, options: Options) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Trading days, their hours before and after lunch (days, 2, 2), and their early closes."""
    import exchange_calendars

    kind = type(exchange_calendars.get_calendar(options.calendar))
    start, end = (pd.Timestamp(day, unit="D") for day in (first, last))
    start, end = max(start, kind.bound_min() or start), min(end, kind.bound_max() or end)
    try:
        calendar = kind(start=start, end=end)
    except (ValueError, exchange_calendars.errors.CalendarError) as error:
        raise DataError(f"The calendar {options.calendar} does not cover the data.") from error
    table = calendar.schedule
    columns = [table[name] for name in ("open", "break_start", "break_end", "close")]
    local = [
        c.fillna(table["close"]).dt.tz_convert(options.tz).dt.tz_localize(None) for c in columns
    ]
    times = np.stack([column.to_numpy("M8[us]").view(np.int64) for column in local], axis=1)
    early = np.where(table.index.isin(calendar.early_closes), times[:, -1], np.iinfo(np.int64).max)
    return table.index.to_numpy("M8[D]").view(np.int64), times.reshape(-1, 2, 2), early
