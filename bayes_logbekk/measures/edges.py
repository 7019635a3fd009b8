"""What each asset lacks in the periods in which its prices start and end."""

import numpy as np

from bayes_logbekk.io.time.units import DAY, MINUTE
from bayes_logbekk.measures.closures import CLOSURE
from bayes_logbekk.measures.sessions import as_dates
from bayes_logbekk.measures.sums import Sums
from bayes_logbekk.series.incomplete import Lacks
from bayes_logbekk.series.week import weekmask

# The sessions before an asset's last that show when its trading usually ends.
_RECENT = 20
# A last price that comes this much earlier than on nine in ten of those is not the close.
_EARLY = MINUTE


def lacking(sums: Sums) -> np.ndarray:
    """The `Lacks` of each period and asset, (periods, n)."""
    periods, sessions = sums.periods, sums.sessions
    lacks = np.where(periods.summed(sums.starts) > 0, Lacks.START, 0)
    if sums.kind.returns:
        first = (sums.prices > 0) & (np.cumsum(sums.prices > 0, axis=0) == 1)
        lacks[periods.summed(first & ~_opens_period(sums)) > 0] = Lacks.START
    if not sessions.daily and not sums.options.overnight:
        # A matrix that leaves out the night loses nothing if the prices start with its period.
        on_time = (sums.starts > 0) & _opens_period(sums) & _has_nights(sums)
        lacks[periods.summed(on_time) > 0] = Lacks.NIGHT
    for asset, prices in enumerate(sums.prices.T):
        own = np.flatnonzero(prices)
        if len(own) and (_days_follow(sums, own[-1]) or _stops_early(sums, asset, own)):
            lacks[periods.of_session[own[-1]], asset] |= Lacks.END
    if sums.options.kernel:
        # One asset's times decide when the kernel samples the others.
        awaited = np.logical_or.accumulate(periods.summed(sums.prices)[::-1] > 0)[::-1]
        lacks[-_RECENT:][~awaited[-_RECENT:]] |= Lacks.END
        lacks[:] |= np.bitwise_or.reduce(lacks, axis=1, keepdims=True)
    return lacks


def _opens_period(sums: Sums) -> np.ndarray:
    """Where an asset's first price of a session is at its period's usual opening, (sessions, n)."""
    sessions = sums.sessions
    days, starts = sessions.day.astype("M8[D]"), sums.periods.starts.astype("M8[D]")
    first_day = np.busday_count(starts, days, _week(sums)) == 0
    clock = sums.first + (sessions.offsets - sessions.day * DAY)[:, None]
    usual = np.ma.median(np.ma.masked_array(clock, sums.prices == 0), axis=0).filled(0)
    return first_day[:, None] & (clock <= usual + _EARLY)


def _has_nights(sums: Sums) -> bool:
    """Whether the market usually closes between sessions."""
    sessions = sums.sessions
    if len(sessions.day) == 1:
        return bool(np.ptp(sessions.marks.time) <= DAY - CLOSURE)
    return bool(sessions.reopens[1:].mean() > 0.5)


def _week(sums: Sums) -> str:
    return weekmask(as_dates(sums.sessions.day).day_of_week)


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
    """Whether the asset's last price comes earlier in its session than is usual, or may do."""
    sessions, recent = sums.sessions, own[-_RECENT:]
    if sessions.daily:
        return False
    if len(recent) < 2:
        return True
    ends = sums.last[recent, asset] + sessions.offsets[recent] - sessions.day[recent] * DAY
    if sessions.schedule is not None:
        # Measured from the stated close, a half day ends on time.
        ends -= sessions.schedule.bounds(sessions.day[recent])[1] - sessions.day[recent] * DAY
    return bool(ends[-1] < np.quantile(ends[:-1], 0.1, method="lower") - _EARLY)
