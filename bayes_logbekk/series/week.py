"""The days of the week on which a market trades."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.wording import listing, option

SATURDAY = 5
# Fewer dates show only whether there are weekends.
_TWO_WEEKS = 14
# An asset rests on a day of the week if it has so many of them, and is present this much less often
# than on its best day.
_ENOUGH, _RARELY = 4, 0.1
_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def trading_week(weekday: np.ndarray) -> tuple[int, ...]:
    """The days on which a market usually trades, from each date's day. Monday is 0.

    A day is usual if it comes at least half as often as the most frequent one. So a stray Saturday
    does not open the weekend, and a market that trades from Sunday to Thursday is seen to.
    """
    counts = np.bincount(weekday, minlength=7)
    if len(weekday) >= _TWO_WEEKS:
        return tuple(np.flatnonzero(2 * counts >= counts.max()).tolist())
    if counts[SATURDAY:].any():
        return tuple(range(7))
    return tuple(range(SATURDAY))


def weekmask(weekday: np.ndarray) -> str:
    """The trading week as NumPy and pandas take it, such as ``1111100``."""
    week = trading_week(weekday)
    return "".join(str(int(day in week)) for day in range(7))


def day_names(weekdays: Iterable[int]) -> str:
    """``Saturdays and Sundays``."""
    return listing([f"{_NAMES[day]}s" for day in sorted(weekdays)], 7)


def days_off(present: np.ndarray, weekday: np.ndarray) -> np.ndarray:
    """The usual days of a table's week on which each asset is nearly never present, (n, 7).

    ``present`` is (T, n), and ``weekday`` each row's day. An asset is judged from its first row to
    its last.
    """
    listed = np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]
    days = np.eye(7)[weekday]
    rows, seen = listed.T @ days, present.T @ days
    rate = seen / np.maximum(rows, 1)
    off = (rows >= _ENOUGH) & (rate < _RARELY * rate.max(axis=1, keepdims=True))
    return off & np.isin(np.arange(7), trading_week(weekday))


def of_days_off(off: np.ndarray, assets: Sequence[str]) -> Finding:
    """The finding that some assets of a daily series rest while others trade."""
    names = list(compress(assets, off.any(axis=1)))
    weekdays = np.flatnonzero(off.any(axis=0))
    message = (
        f"There is no trading in {listing(names)} on {day_names(weekdays)}, when the other assets "
        "trade. A forecast made before such a day is for that day, and not for the next on which "
        "all trade. The calm of those days can make its risk too low."
    )
    remedy = f"Make the series with that market's calendar, as {option('calendar')}."
    if weekdays.min() >= SATURDAY:
        remedy = (
            f"Make the series with that market's calendar, or with {option('calendar', '24/5')}, "
            f"and from intraday prices with {option('overnight', True)}. The others' moves over "
            "the weekend then count towards Monday."
        )
    return found("week", message, remedy, assets=names)
