"""What the labels of a series say of its periods: their order, length and successors.

A *period* is a day, week, month, quarter or year, and any time stamp inside it stands for it.
The attribute ``period`` of a series names that length, and otherwise its dates show it. Shorter
or uneven periods are known by their exact stamps.
"""

import json
import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.wording import period_label
from bayes_logbekk.series.holidays import coverage, trading_days, without_holidays
from bayes_logbekk.series.labels import has_dates
from bayes_logbekk.series.week import weekmask

# 2006-01 may be a month or a week, so such labels stay text. They sort by year, then number.
YEAR_FIRST = re.compile(r"(\d{4})\s*[-/_.:]?\s*[WwQqMm]?(\d{1,2})")
YEAR_LAST = re.compile(r"[WwQqMm]?(\d{1,2})\s*[-/_. ]\s*(\d{4})")
_NUMBERED = re.compile(r"(\D*)(\d{1,18})")
#: The attribute that lists, as JSON, the labels made up for periods that came without any.
MADE_UP = "made_up_labels"
# Each length of period, and the fewest days that its labels usually lie apart.
_DAYS_APART = {"Y": 360, "Q": 88, "M": 28, "W": 7, "D": 0.9}
_NOUNS = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"}
# The last labels that show a series' rhythm: enough days to hold a year's holidays.
_RECENT = 300


def _years_and_numbers(time: pd.Index) -> np.ndarray | None:
    """The two parts of labels such as 2006-01 and Q1 2006, (2, T), if all labels are such."""
    for pattern, year, number in ((YEAR_FIRST, 1, 2), (YEAR_LAST, 2, 1)):
        matches = [match for text in time if (match := pattern.fullmatch(text))]
        if len(matches) == len(time):
            return np.array([[int(match[k]) for match in matches] for k in (year, number)])
    return None


def _positions(time: pd.Index, per_year: int | None = None) -> np.ndarray | None:
    """Values that grow with time, or None if the labels have no order.

    A year counts ``per_year`` periods, or by default as many as its highest number suggests.
    """
    if time.dtype.kind in "iufMm":
        return time.to_numpy()
    parts = _years_and_numbers(time)
    if parts is not None:
        years, numbers = parts
        highest = numbers.max(initial=0)
        return (per_year or (4 if highest <= 4 else 12 if highest <= 12 else 52)) * years + numbers
    matches = [match for text in time if (match := _NUMBERED.fullmatch(text))]
    if len(matches) == len(time) and len({match[1] for match in matches}) == 1:
        return np.array([int(match[2]) for match in matches])
    return None


def chronological(time: pd.Index) -> np.ndarray | None:
    """The positions that put parsed labels oldest first, or None if they have no order."""
    positions = _positions(time, per_year=100)
    return None if positions is None else np.argsort(positions, kind="stable")


def kind_of(time: pd.Index) -> str:
    """Whether labels are dates, numbers or text. Only those of one kind can be compared."""
    return "dates" if time.dtype.kind == "M" else "numbers" if time.dtype.kind in "iuf" else "text"


def is_made_up(cov: xr.DataArray) -> np.ndarray:
    """Which periods came without a label, and were given one that continued the series, (T,)."""
    time, listed = cov["time"].to_index(), set(json.loads(cov.attrs.get(MADE_UP, "[]")))
    if not listed:
        return np.zeros(len(time), dtype=bool)
    return np.array([period_label(label) in listed for label in time])


def length_of(time: pd.Index) -> str | None:
    """The longest of Y, Q, M, W and D that these dates step by and never share, if any."""
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 3:
        return None
    days = np.quantile(np.diff(time.to_numpy()) / np.timedelta64(1, "D"), 0.5, method="lower")
    fitting = (name for name, least in _DAYS_APART.items() if days >= least)
    return next((name for name in fitting if time.to_period(name).is_unique), None)


@dataclass(frozen=True)
class Rhythm:
    """How the periods of a series follow each other.

    ``history`` holds its real labels, and ``length`` is a pandas frequency such as ``"M"``.
    """

    history: pd.Index
    length: str | None
    calendar: str | None

    @classmethod
    def of(cls, cov: xr.DataArray) -> "Rhythm":
        time = cov["time"].to_index()
        made_up = is_made_up(cov)
        if not made_up.all():
            time = time[~made_up]
        length = cov.attrs.get("period")
        # The attribute outlives a change of the dates, so it holds only while they bear it out.
        stated = kind_of(time) == "dates" and re.fullmatch(r"[DWMQY](-[A-Z]{3})?", str(length))
        if not stated or not time.to_period(length).is_unique:
            length = length_of(time)
        return cls(time, length, cov.attrs.get("calendar"))

    @property
    def time(self) -> pd.Index:
        """The recent labels."""
        return self.history[-_RECENT:]

    @property
    def noun(self) -> str:
        """One period in a message: ``day``, ``month``."""
        return _NOUNS[self.length[0]] if self.length else "period"

    def keys(self, labels: pd.Index) -> pd.Index:
        """Values that are equal where labels stand for the same period."""
        return labels.to_period(self.length) if self.length else labels

    def as_dates(self, labels: pd.Index) -> pd.Index:
        """Labels such as 2006-01 as dates, if the periods are months or quarters."""
        months = {"M": 1, "Q": 3}.get(self.length or "")
        parts = _years_and_numbers(labels) if months and kind_of(labels) == "text" else None
        if (
            months is None
            or parts is None
            or not 0 < parts[1].min() <= parts[1].max() <= 12 / months
        ):
            return labels
        return pd.PeriodIndex.from_fields(
            year=parts[0], month=months * parts[1], freq="M"
        ).to_timestamp()

    def _usual_step(self) -> Any:
        """The median distance between labels, in periods if their length is known."""
        steps = np.sort(np.diff(self.keys(self.time).asi8 if self.length else self.time.to_numpy()))
        return steps[(len(steps) - 1) // 2] if len(steps) else 1

    def _weekdays(self) -> pd.offsets.CustomBusinessDay:
        """The step to the next day of the week on which the series usually has a period."""
        return pd.offsets.CustomBusinessDay(weekmask=weekmask(self.time.day_of_week))

    def _by_calendar(self, last: Any, count: int) -> pd.Index | None:
        """The last trading day of each of the next periods, as `realized` labels them."""
        if not self.calendar or not self.length or self._usual_step() != 1:
            return None
        now = last.to_period(self.length)
        # Twice as many periods, and a few more, leave room for closures.
        days = trading_days(self.calendar, last, (now + 2 * count + 2).end_time)
        if days is None:
            return None
        keys = self.keys(days)
        ends = days[~keys.duplicated(keep="last") & (keys > now)][:count]
        return ends.as_unit(self.time.unit).rename(None) if len(ends) == count else None

    def _regular_step(self) -> Any:
        """The step that leads from each recent label to the next without exception, or None."""
        time = self.time
        if len(time) < 3 or (time.dtype.kind == "O"):
            return None
        steps: list[Any] = [time[-1] - time[-2]]
        if self.length == "D":
            steps.insert(0, self._weekdays())
        elif self.length and self.length[0] != "W":
            months = 12 * (time[-1].year - time[-2].year) + time[-1].month - time[-2].month
            kinds = ("MonthEnd", "BMonthEnd", "MonthBegin", "BMonthBegin")
            steps = [getattr(pd.offsets, kind)(months) for kind in kinds]
            steps.append(pd.DateOffset(months=months))
        pairs = list(pairwise(time))
        return next((step for step in steps if all(a + step == b for a, b in pairs)), None)

    def following(self, last: Any, count: int) -> pd.Index | None:
        """The labels after ``last``, where a calendar or a regular step gives them."""
        ends = self._by_calendar(last, count)
        if ends is not None:
            return ends
        step = self._regular_step()
        return None if step is None else _walk(last, step, count)

    def made_up(self, last: Any, count: int) -> pd.Index:
        """Labels for periods that came without any: those that follow, or else likely ones."""
        if self.time.dtype.kind == "O":
            return pd.Index([f"{last} +{k + 1}" for k in range(count)])
        labels = self.following(last, count)
        if labels is not None:
            return labels
        step = self._usual_step()
        if self.length == "D" and step == 1:
            return _walk(last, self._weekdays(), count)
        if self.length:
            now = last.to_period(self.length)
            return pd.Index([(now + step * (k + 1)).end_time.normalize() for k in range(count)])
        return _walk(last, step, count)

    def missed(self, labels: pd.Index) -> list[str]:
        """The periods, or spans of them, that these labels pass over. Holidays are not missed."""
        if len(self.time) < 2:
            return []
        if not self.length or self._usual_step() != 1:
            return [
                f"those between {period_label(labels[t])} and {period_label(labels[t + 1])}"
                for t in self._long_steps(labels)
            ]
        keys = self.keys(labels)
        lacking = pd.period_range(keys[0], keys[-1]).difference(keys)
        if not len(lacking):
            return []
        known = np.zeros(len(lacking), dtype=bool)
        days = trading_days(self.calendar, labels[0], labels[-1]) if self.calendar else None
        if self.calendar and days is not None:
            earliest, latest = coverage(self.calendar)
            known = (lacking.start_time >= earliest) & (lacking.end_time.normalize() <= latest)
            missed = ~known | lacking.isin(self.keys(days))
            lacking, known = lacking[missed], known[missed]
        if self.length == "D" and not known.all():
            had = self.history.append(labels).normalize()
            due = pd.date_range(had[0], labels[-1].normalize(), freq=self._weekdays())
            past = pd.Series(~due.isin(had), due)[: self.time[-1]]
            days = without_holidays(due[self.keys(due).isin(lacking[~known])], past)
            lacking = lacking[known].union(self.keys(days))
        return [str(period) for period in lacking]

    def _long_steps(self, labels: pd.Index) -> np.ndarray:
        """The positions of the labels after which the step is longer than the rhythm allows."""
        both = self.time.append(labels)
        positions = self.keys(both).asi8 if self.length else _positions(both)
        if positions is None:
            return np.array([], dtype=np.intp)
        steps, count = pd.Series(np.diff(positions)), len(self.time)
        past, new = steps[: count - 1], steps[count:]
        # A long step that recurs belongs to the rhythm, as a night does, but only at its own time
        # of day. A rare one does not.
        clock = both - both.normalize() if kind_of(both) == "dates" else np.zeros(len(both))
        hours = past.groupby(clock[: count - 1])
        allowed = hours.agg(_recurring)[hours.size() > 5].reindex(clock[count:-1])
        return np.flatnonzero(new.to_numpy() > 1.5 * allowed.fillna(_recurring(past)).to_numpy())


def _recurring(steps: pd.Series) -> Any:
    """The longest step that comes three times, or among a few steps the longest."""
    return steps.nlargest(3 if len(steps) > 5 else 1).min()


def _walk(start: Any, step: Any, count: int) -> pd.Index:
    labels = [start]
    for _ in range(count):
        labels.append(labels[-1] + step)
    return pd.Index(labels[1:])


def next_periods(cov: xr.DataArray, count: int) -> pd.Index | None:
    """The labels of the ``count`` periods after the last, or None if nothing gives them.

    The exchange calendar in ``attrs["calendar"]`` gives them, and so does a step that the last 300
    labels keep without exception. Trading days with holidays among them need the calendar.
    """
    if not has_dates(cov) or is_made_up(cov)[-1]:
        return None
    rhythm = Rhythm.of(cov)
    return rhythm.following(rhythm.time[-1], count)
