"""The days of the week on which a market trades."""

import numpy as np

SATURDAY = 5
# Fewer dates show only whether there are weekends.
_TWO_WEEKS = 14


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
