"""Telling a market's holidays from days that a series has missed."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError

# The calendars that a series may follow without naming one.
_EXCHANGES = "XNYS XLON XETR XPAR XSWX XTSE XASX XTKS XHKG XSHG XBOM BVMF"
# A calendar fits a series that has no period on any of its holidays, if there are this many.
_FEWEST_HOLIDAYS = 3
# A longer closure, in trading days, is an accident and says nothing of other years.
_LONGEST_HOLIDAY = 3
# From Easter Sunday: Carnival, Holy Week, Ascension, Whit Monday and Corpus Christi.
_MOVABLE_FEASTS = (-48, -47, -3, -2, 1, 39, 50, 60)
# By day of the week, the days from a holiday's substitute to the holiday, which is on a weekend.
_SUBSTITUTES = {0: (-1, -2), 4: (1,)}
# The bounds of a calendar that states none: about those of the dates that it can hold.
_EARLIEST, _LATEST = pd.Timestamp("1700-01-01"), pd.Timestamp("2250-01-01")


@cache
def _kind(calendar: str) -> Any:
    import exchange_calendars

    return type(exchange_calendars.get_calendar(calendar))


def coverage(calendar: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and the last day for which an exchange's holidays are known."""
    kind = _kind(calendar)
    return kind.bound_min() or _EARLIEST, kind.bound_max() or _LATEST


def exchange(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> Any:
    """An exchange's calendar for this span, which must lie within its `coverage`."""
    import exchange_calendars

    try:
        return _kind(calendar)(start=first, end=last)
    except (ValueError, exchange_calendars.errors.CalendarError) as error:
        raise DataError(f"The calendar {calendar} does not cover the data.") from error


def trading_days(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex | None:
    """An exchange's trading days around this span, as far as they are known. None if none is."""
    import exchange_calendars

    margin = pd.Timedelta(days=20)
    try:
        earliest, latest = coverage(calendar)
        start, end = first.normalize() - margin, last.normalize() + margin
        return exchange(calendar, max(start, earliest), min(end, latest)).sessions
    except (ValueError, exchange_calendars.errors.CalendarError):
        return None


def known_closed(calendar: str, days: pd.DatetimeIndex) -> np.ndarray:
    """On which of these ordered days an exchange is closed. Outside its `coverage`, on none."""
    open_ = trading_days(calendar, days[0], days[-1])
    if open_ is None:
        return np.zeros(len(days), dtype=bool)
    earliest, latest = coverage(calendar)
    return (days >= earliest) & (days <= latest) & ~days.isin(open_)


def _same_day(days: pd.DatetimeIndex, day: pd.Timestamp) -> Iterator[np.ndarray]:
    """Which ``days`` are ``day`` in other years, under each rule by which holidays are set."""
    for shift in (0, *_SUBSTITUTES.get(day.day_of_week, ())):
        date = day + pd.Timedelta(days=shift)
        yield (days.month == date.month) & (days.day == date.day)
    alike = (days.month == day.month) & (days.day_of_week == day.day_of_week)
    yield alike & ((days.day - 1) // 7 == (day.day - 1) // 7)
    if day.days_in_month - day.day < 7:
        yield alike & (days.days_in_month - days.day < 7)
    easters = pd.date_range(str(days[0].year), str(day.year + 1), freq=pd.offsets.Easter())
    feast = day - easters[-1]
    if feast.days in _MOVABLE_FEASTS:
        yield days.isin(easters + feast)


def without_holidays(days: pd.DatetimeIndex, past: pd.Series) -> pd.DatetimeIndex:
    """Those of ``days`` that are no holidays, as far as the series' past shows.

    ``past`` says for each of its usual days of the week whether the series lacks that day. A day
    is a holiday if the series lacks it in most of the last three years, or if a large exchange is
    closed on it whose holidays of the last year the series keeps.
    """
    if not len(days) or not past.any():
        return days
    closure = past.groupby((~past).cumsum()).transform("sum")
    brief, dates = (past & (closure <= _LONGEST_HOLIDAY)).to_numpy(), pd.DatetimeIndex(past.index)

    def recurs(day: pd.Timestamp) -> bool:
        years = (brief[same][-3:] for same in _same_day(dates, day))
        return any(2 * closed.sum() > len(closed) for closed in years)

    days = days[[not recurs(day) for day in days]]
    recent = dates > dates[-1] - pd.Timedelta(days=400)
    if brief[recent].sum() < _FEWEST_HOLIDAYS:
        return days
    year = past[recent]
    for calendar in _EXCHANGES.split():
        if not len(days):
            break
        closed = known_closed(calendar, year.index.append(days))
        kept = year[closed[: len(year)]]
        if len(kept) >= _FEWEST_HOLIDAYS and kept.all():
            days = days[~closed[len(year) :]]
    return days
