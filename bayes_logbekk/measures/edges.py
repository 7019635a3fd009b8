"""What each asset lacks in the periods in which its prices start and end."""

import numpy as np

from bayes_logbekk.io.time.units import DAY, MINUTE
from bayes_logbekk.measures.sessions import as_dates
from bayes_logbekk.measures.sums import Sums
from bayes_logbekk.series.incomplete import Lacks
from bayes_logbekk.series.week import weekmask

# The sessions before an asset's last that show when its trading usually ends.
_RECENT = 20
# A last price that comes this much earlier than on most of those is not the close.
_EARLY = MINUTE


def lacking(sums: Sums) -> np.ndarray:
    """The `Lacks` of each period and asset, (periods, n)."""
    periods, sessions = sums.periods, sums.sessions
    starts = periods.summed(sums.starts) > 0
    lacks = np.where(starts, Lacks.START, 0)
    if not sessions.daily and not sums.options.overnight:
        # A matrix that leaves out the night loses nothing if the prices start with its period.
        lacks[periods.summed(_starts_on_time(sums)) > 0] = Lacks.NIGHT
    for asset, prices in enumerate(sums.prices.T):
        own = np.flatnonzero(prices)
        if len(own) and (_days_follow(sums, own[-1]) or _stops_early(sums, asset, own)):
            lacks[periods.of_session[own[-1]], asset] |= Lacks.END
    if sums.options.kernel:
        # One asset's times decide when the kernel samples the others.
        lacks[:] |= np.bitwise_or.reduce(lacks, axis=1, keepdims=True)
    return lacks


def _starts_on_time(sums: Sums) -> np.ndarray:
    """Where a first price comes at the usual opening of its period, (sessions, n)."""
    sessions = sums.sessions
    days = sessions.day.astype("M8[D]")
    starts = sums.periods.starts.astype("M8[D]")
    opens_period = np.busday_count(starts, days, _week(sums)) == 0
    first = _time_of_day(sums, sums.first)
    usual = np.ma.median(np.ma.masked_array(first, sums.prices == 0), axis=0).filled(0)
    closes = sessions.reopens.mean() > 0.5
    return (sums.starts > 0) & opens_period[:, None] & (first <= usual + _EARLY) & closes


def _week(sums: Sums) -> str:
    return weekmask(as_dates(sums.sessions.day).day_of_week)


def _time_of_day(sums: Sums, time: np.ndarray) -> np.ndarray:
    """Times (sessions, n) on the sessions' clock, from the midnight before each one's date."""
    sessions = sums.sessions
    return time + (sessions.offsets - sessions.day * DAY)[:, None]


def _days_follow(sums: Sums, session: int) -> bool:
    """Whether the period of this session has trading days after it."""
    periods, sessions = sums.periods, sums.sessions
    day = sessions.day[session]
    end = periods.spans[periods.of_session[session]].end_time.to_datetime64().astype("M8[D]")
    rest = np.arange(day + 1, end.astype(np.int64) + 1)
    trading = np.is_busday(rest.astype("M8[D]"), _week(sums))
    if sessions.schedule is not None:
        trading &= np.isin(rest, sessions.schedule.day)
    return bool(trading.any())


def _stops_early(sums: Sums, asset: int, own: np.ndarray) -> bool:
    """Whether the asset's last price comes earlier in its session than is usual."""
    sessions, recent = sums.sessions, own[-_RECENT:]
    if sessions.daily:
        return False
    ends = sums.last[recent, asset] + sessions.offsets[recent] - sessions.day[recent] * DAY
    if sessions.schedule is not None:
        # Measured from the stated close, a half day ends on time.
        ends -= sessions.schedule.bounds(sessions.day[recent])[1] - sessions.day[recent] * DAY
    return bool(ends[-1] < np.median(ends) - _EARLY)
