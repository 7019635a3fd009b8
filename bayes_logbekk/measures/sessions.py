"""The session of every row, and whether the data bear the sessions out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.findings import found
from bayes_logbekk.core.wording import counted, listing, option, period_label
from bayes_logbekk.io.prices.sources import Kind
from bayes_logbekk.io.prices.tape import Marks
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.time.units import DAY, HOUR, MINUTE
from bayes_logbekk.measures.closures import Gaps, find_days, look_like_ends, stretches
from bayes_logbekk.measures.nights import with_nights
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.schedule import Schedule, schedule

_OUTSIDE = np.iinfo(np.int64).min
# The microseconds from a stamp to a bar's open and to its close. They put the two in order, and
# on the right side of every grid point.
_LEADS = {"start": (1, 2), "end": (-1, 0), None: (0, 0)}
# Days of schedule beyond the data, which cover the rest of the first and last periods.
_MARGINS = {"D": 14, "W": 14, "M": 35, "Q": 95, "Y": 370}


@dataclass(frozen=True)
class Sessions:
    """The sessions that have data, oldest first. Times are as on the tape."""

    # Counted from 1970.
    day: np.ndarray
    # No price of the session is earlier.
    start: np.ndarray
    # Whether the market was closed before it.
    reopens: np.ndarray
    # Where its sampling grid starts.
    origin: np.ndarray
    # Rows from edges[i] on are in session owner[i], or in none if that is -1.
    edges: np.ndarray
    owner: np.ndarray
    marks: Marks
    # Which end of its bar a row's time marks, or None for the moment of a price.
    stamps: str | None = None
    schedule: Schedule | None = None
    daily: bool = False

    @property
    def leads(self) -> tuple[int, int]:
        """The microseconds from a stamp to its bar's open and to its close."""
        return _LEADS[self.stamps]

    @cached_property
    def offsets(self) -> np.ndarray:
        """How far the sessions' clock is ahead of the tape's, as each session starts."""
        return self.marks.offset[np.searchsorted(self.marks.time[1:], self.start + 1, "right")]

    def of(self, time: np.ndarray) -> np.ndarray:
        """The session of each of these ordered stamps."""
        return self.owner.repeat(np.diff(np.searchsorted(time, self.edges), append=len(time)))

    def label(self, time: int) -> str:
        """A row's time as messages give it, on the sessions' clock."""
        offset = self.marks.offset[np.searchsorted(self.marks.time[1:], time + 1, "right")]
        return period_label(pd.Timestamp(time + offset, unit="us").round("ms"))


def as_dates(days: np.ndarray) -> pd.DatetimeIndex:
    """Days counted from 1970, as dates."""
    return pd.DatetimeIndex((days * DAY).astype("M8[us]"))


def _schedule(clock: np.ndarray, options: Options) -> Schedule:
    margin = _MARGINS[options.period[0]]
    days = np.unique(clock // DAY)
    hours = schedule(days[0] - margin, days[-1] + margin, days, options)
    return with_nights(hours, options.hours, clock)


def daily_sessions(time: np.ndarray, options: Options, request: Request) -> Sessions:
    """A session for each of these distinct dates. Every close-to-close return counts."""
    days, kept, hours = time // DAY, np.ones(len(time), dtype=bool), None
    if options.calendar is not None:
        hours = _schedule(time, options)
        kept = np.isin(days, hours.day)
        _check_days(days[kept], days[~kept], hours, options, request)
    owner, start = np.where(kept, np.cumsum(kept) - 1, -1), time[kept]
    marks, reopens = Marks(time, 0 * time), np.arange(len(start)) == 0
    return Sessions(days[kept], start, reopens, start, time, owner, marks, None, hours, True)


def intraday_sessions(marks: Marks, kind: Kind, options: Options, request: Request) -> Sessions:
    """The sessions that the options state, or else those that the data show."""
    if kind.unlike is not None:
        raise DataError(
            f"The times of {kind.unlike[0]} have a time zone, and those of {kind.unlike[1]} have "
            f"none. Give them one with {option('data_tz')}."
        )
    if marks.mixed:
        request.notice(
            "The stamps are in several time zones. They were matched by the moment, and days are "
            f"counted in UTC. {option('tz')} sets another clock."
        )
    clock, gaps = marks.clock, Gaps.of(marks)
    hours = _schedule(clock, options) if options.hours or options.calendar else None
    stamps = _meaning(clock, gaps, hours, kind, options, request)
    if hours is None:
        day, closes_daily = find_days(clock - (stamps == "end"), gaps)
        _note_found(clock - (stamps == "end"), day, closes_daily, request)
    else:
        day, closes_daily = _scheduled_days(clock, gaps, hours, stamps, kind), False
        _check_schedule(clock, day, gaps, hours, options, request)
    inside = np.flatnonzero(day != _OUTSIDE)
    first, last = (inside[at] for at in stretches(np.diff(day[inside]) != 0))
    pause = marks.time[first[1:]] - marks.time[last[:-1]] > gaps.longest
    closed = closes_daily | (pause & gaps.closures[last[:-1]])
    origin = day[first] * DAY
    if hours is not None:
        origin, closes = hours.bounds(day[first])
        # A session of 24 hours may still hold a daily pause at its boundary.
        closed |= (origin[1:] > closes[:-1]) | (pause & (2 * pause.sum() > len(pause) > 2))
    elif not closes_daily and not options.overnight:
        _note_closures(clock, gaps, request)
    _note_pauses(clock, day, gaps, hours, request)
    edges = stretches(np.diff(day) != 0)[0]
    owner = np.where(day[edges] == _OUTSIDE, -1, np.searchsorted(day[first], day[edges]))
    return Sessions(
        day[first],
        marks.time[first] + _LEADS[stamps][0],
        np.append(True, closed),
        origin - marks.offset[first],
        marks.time[edges],
        owner,
        marks,
        stamps,
        hours,
    )


def _meaning(
    clock: np.ndarray,
    gaps: Gaps,
    hours: Schedule | None,
    kind: Kind,
    options: Options,
    request: Request,
) -> str | None:
    """Whether stamps mark the "start" or the "end" of bars, or (None) the moments of prices."""
    if options.stamps is not None or kind.ends:
        return options.stamps or "end"
    if not kind.bars:
        return None
    ends = look_like_ends(clock, gaps)
    if hours is not None and not ends:
        first, last = (clock[at] for at in stretches(gaps.pauses))
        fits = np.isin(first - gaps.usual, hours.opens) & np.isin(last, hours.closes)
        ends = bool(fits.mean() > 0.5)
    if ends:
        request.notice(
            "Took the stamps to mark the ends of bars, since the first comes one bar after the "
            f"open and the last at the close. If not, pass {option('stamps', 'start')}."
        )
    return "end" if ends else "start"


def _scheduled_days(
    clock: np.ndarray, gaps: Gaps, hours: Schedule, stamps: str | None, kind: Kind
) -> np.ndarray:
    def days(probe: np.ndarray) -> np.ndarray:
        at = np.searchsorted(hours.opens, probe, "right") - 1
        return np.where((at >= 0) & (probe < hours.closes[at]), hours.day[at], _OUTSIDE)

    after, before = days(clock), days(clock - 1)
    if stamps == "start":
        return after
    if stamps == "end":
        # With no opens, the bar that ends at the open gives the first price.
        return before if kind.bars or kind.returns else np.where(before == _OUTSIDE, after, before)
    # A price at the close is the session's last, unless trading runs on into the next.
    closing = (after == _OUTSIDE) | (np.append(gaps.pauses, True) & (before != _OUTSIDE))
    return np.where(closing, before, after)


def _hour(clock: np.ndarray) -> str:
    """The most common time of day."""
    minutes = int(np.bincount(clock % DAY // MINUTE).argmax())
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _note_found(clock: np.ndarray, day: np.ndarray, closes_daily: bool, request: Request) -> None:
    # A closing price at midnight is no trading beyond it.
    moved = (day != clock // DAY) & (clock != (day + 1) * DAY)
    remedy = f"To set the days yourself, pass {option('session')} and {option('tz')}."
    if moved.any() and closes_daily:
        first, last = stretches(np.diff(day) != 0)
        spans = np.isin(day[first], day[moved])
        request.notice(
            f"Sessions span midnight: trading runs from {_hour(clock[first[spans]])} to "
            f"{_hour(clock[last[spans]])}, and is then closed. Each session has the date of its "
            f"middle, the first being {period_label(as_dates(day)[0])}. {remedy}"
        )
    elif moved.any():
        request.notice(
            "Days change at midnight, which cuts a few hours off the session next to a closure, "
            f"on {listing(as_dates(np.unique(clock[moved] // DAY)), 3)}. Those hours were joined "
            f"to the day beside them. {remedy}"
        )


def _note_closures(clock: np.ndarray, gaps: Gaps, request: Request) -> None:
    """Name the closures of a market that trades round the clock, other than its weekends."""
    at = np.flatnonzero(gaps.closures & (np.diff(clock // DAY) > 0))
    # Weeks that start on Saturday at noon, as 3 January 1970 was one.
    weekend = np.diff((clock - 2 * DAY - 12 * HOUR) // (7 * DAY)) > 0
    if 2 * gaps.closures[weekend].sum() > weekend.sum():
        at = at[~weekend[at] | (gaps.length[at] > 3 * DAY)]
    if len(at):
        request.notice(
            f"Trading runs round the clock, but stops after {listing(_times(clock[at]), 3)}. The "
            f"return across such a closure counts only with {option('overnight', True)}."
        )


def _times(clock: np.ndarray) -> list[str]:
    return list(np.char.replace(np.datetime_as_string(clock.astype("M8[us]"), "m"), "T", " "))


def _note_pauses(
    clock: np.ndarray, day: np.ndarray, gaps: Gaps, hours: Schedule | None, request: Request
) -> None:
    within = gaps.pauses & (np.diff(day) == 0) & (day[1:] != _OUTSIDE)
    if hours is not None:
        # A break in the schedule is expected.
        within &= np.diff(np.searchsorted(hours.opens, clock, "right")) == 0
    at = np.flatnonzero(within)
    if len(at):
        longest = at[gaps.length[at].argmax()]
        start, end = _times(clock[longest : longest + 2])
        request.notice(
            f"There is a closure or a hole inside {counted(len(set(day[at])), 'session')}, the "
            f"longest from {start} to {end}. The return across it counts. {option('session')} or "
            f"{option('calendar')} states the hours and breaks."
        )


def _check_schedule(
    clock: np.ndarray,
    day: np.ndarray,
    gaps: Gaps,
    hours: Schedule,
    options: Options,
    request: Request,
) -> None:
    remedy = (
        f"Times with no zone are taken to be on the session's clock: if they are not, pass "
        f"{option('data_tz')}."
    )
    inside = day != _OUTSIDE
    if not inside.any():
        raise DataError(f"No row lies within the hours of trading. {remedy}")
    first, last = stretches(np.diff(day[inside]) != 0)
    days = day[inside][first]
    opens, closes = hours.bounds(days)
    first, last = clock[inside][first], clock[inside][last]
    late, early = np.median(first - opens), np.median(closes - last - gaps.usual)
    if max(late, early) > (
        min(gaps.longest, HOUR - 1) if not inside.all() else np.median(closes - opens) / 4
    ):
        request.notice(
            f"The session runs from {_hour(opens)} to {_hour(closes)}, but its rows only from "
            f"{_hour(first)} to {_hour(last)}. {remedy}"
        )
    if not inside.all():
        message = "Left out the rows outside the hours of trading."
        request.add(found("hours", message, level="ok", changed=True))
    if options.calendar is not None:
        near = np.concatenate([hours.day, hours.opens // DAY, hours.closes // DAY])
        _check_days(days, np.setdiff1d(clock[~inside] // DAY, near), hours, options, request)


def _check_days(
    days: np.ndarray, shut: np.ndarray, hours: Schedule, options: Options, request: Request
) -> None:
    """Compare the days that have rows with the calendar's."""
    if not len(days):
        raise DataError(f"No row lies on a trading day of {options.calendar}.")
    if len(shut):
        request.change(
            f"Left out the rows of {listing(as_dates(shut))}, when {options.calendar} was closed.",
            "calendar",
        )
    unknown = as_dates(days[~hours.knows(days)])
    if len(unknown):
        request.notice(_beyond(unknown, hours, options), "calendar", dates=unknown, ongoing=True)
    due = hours.day[(days[0] <= hours.day) & (hours.day <= days[-1]) & hours.knows(hours.day)]
    missing = as_dates(np.setdiff1d(due, days))
    if len(missing):
        request.notice(
            f"There are no rows for {listing(missing)}, when {options.calendar} was open.",
            "missed days",
            dates=missing,
        )


def _beyond(unknown: pd.DatetimeIndex, hours: Schedule, options: Options) -> str:
    assert hours.known is not None
    earliest, latest = as_dates(np.array(hours.known))
    bounds = []
    if unknown[0] < earliest:
        bounds.append(f"starts on {period_label(earliest)}")
    if unknown[-1] > latest:
        bounds.append(f"ends on {period_label(latest)}")
    return (
        f"The calendar {options.calendar} {listing(bounds)}, and does not cover "
        f"{listing(unknown, 3)}. Those days are kept, with its usual hours. A later release of "
        "exchange-calendars may know their holidays and half days."
    )
