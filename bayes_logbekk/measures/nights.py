"""A night session belongs to the next trading day, even if a weekend or a holiday comes between."""

import numpy as np

from bayes_logbekk.io.time.units import DAY, HOUR
from bayes_logbekk.measures.schedule import Schedule
from bayes_logbekk.series.week import weekmask

# Where the stated hours have no break after the night, it ends at this time of day.
_MORNING = 8 * HOUR
# 1 January 1970 was a Thursday.
_FIRST_WEEKDAY = 3


def with_nights(
    hours: Schedule, stated: tuple[tuple[int, int], ...], clock: np.ndarray
) -> Schedule:
    """The schedule, with each night that no day follows joined to the next trading day.

    ``stated`` are the stretches of a session from the midnight before its close, and ``clock`` the
    times of the rows. A night is the part of a session that starts before that midnight.
    """
    if not stated or stated[0][0] >= 0:
        return hours
    dawn = max(closes for opens, closes in stated if opens < 0)
    if dawn == stated[-1][1]:
        dawn = _MORNING
    night = np.array([(opens, min(closes, dawn)) for opens, closes in stated if opens < dawn])
    daytime = np.array([(max(opens, dawn), closes) for opens, closes in stated if closes > dawn])
    if not len(daytime):
        return hours

    days = np.arange(hours.day[0], hours.day[-1] + 1)
    by_day = _has_rows(days, daytime, clock)
    trading = _trading_days(hours, days, by_day)
    if not len(trading):
        return hours
    alone = _has_rows(days, night, clock) & ~by_day & ~np.isin(days, trading)
    lone = days[alone & (days < trading[-1])]
    if not len(lone):
        return hours
    owners = trading[np.searchsorted(trading, lone)]

    # A day that gains a night gives up its own, if that has no rows.
    replaced = owners[~_has_rows(owners, night, clock)]
    opens = np.where(
        np.isin(hours.day, replaced), np.maximum(hours.opens, hours.day * DAY + dawn), hours.opens
    )
    kept = np.isin(hours.day, trading) & (opens < hours.closes)
    moved = (lone[:, None, None] * DAY + night).reshape(-1, 2)
    day = np.append(hours.day[kept], owners.repeat(len(night)))
    opens, closes = np.append(opens[kept], moved[:, 0]), np.append(hours.closes[kept], moved[:, 1])
    order = np.argsort(opens)
    return Schedule(day[order], opens[order], closes[order], hours.known)


def _has_rows(days: np.ndarray, stretches: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Which days have a row inside one of these stretches. One at an end may be a neighbour's."""
    times = days[:, None, None] * DAY + stretches
    first = np.searchsorted(clock, times[..., 0], "right")
    return (np.searchsorted(clock, times[..., 1], "left") > first).any(axis=1)


def _trading_days(hours: Schedule, days: np.ndarray, by_day: np.ndarray) -> np.ndarray:
    """The calendar's days. Without one: those with trading by day, and the usual days after."""
    if not by_day.any():
        return days[by_day]
    week = weekmask((days[by_day] + _FIRST_WEEKDAY) % 7)
    to_come = (days > days[by_day][-1]) & np.is_busday(days.astype("M8[D]"), week)
    return days[np.where(hours.knows(days), np.isin(days, hours.day), by_day | to_come)]
