"""The further inputs as a dynamics sees them, in the periods observed and in those to come."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.week import SATURDAY, trading_week

#: Standardised returns are clipped to this many standard deviations.
RETURN_CLIP = 4.0
# Whether a series is daily is judged on periods that every fit has.
_FIRST_PERIODS = 20


@dataclass(frozen=True, eq=False)
class InputTrack(ABC):
    """One input through time. ``seen`` (T, k) has its value at the end of each period."""

    seen: np.ndarray

    @abstractmethod
    def ahead(self, origins: Index, step: int) -> np.ndarray:
        """Its value (origins, k) at the end of this step's period, as known at each origin."""


class Surprises(InputTrack):
    """An input that cannot be foreseen, so that a forecast takes it to be 0."""

    def ahead(self, origins: Index, step: int) -> Array:
        return np.zeros((len(origins), self.seen.shape[1]))


class Levels(InputTrack):
    """An input that a forecast takes to stay where it is."""

    def ahead(self, origins: Index, step: int) -> Array:
        return np.where(origins[:, None] > 0, self.seen[origins - 1], 0.0)


@dataclass(frozen=True, eq=False)
class Days(InputTrack):
    """The position in a week of ``length`` days."""

    length: int

    def ahead(self, origins: Index, step: int) -> Index:
        last = np.where(origins[:, None] > 0, self.seen[origins - 1], self.seen[0] - 1)
        return (last + step) % self.length


@dataclass(frozen=True, eq=False)
class Foreseen(InputTrack):
    """An input that is known in advance. Each period's end brings the value of the next period."""

    data: Data
    name: str

    def ahead(self, origins: Index, step: int) -> Array:
        return self.data.rows(self.name, int(origins.max()) + step + 1)[origins + step]


def as_given(data: Data, name: str) -> InputTrack:
    """An input with no transform of its own. A lagged one keeps its last value through a gap."""
    if data.is_scheduled(name):
        return Foreseen(data.rows(name, len(data) + 1)[1:], data, name)
    return Levels(pd.DataFrame(data.rows(name, len(data))).ffill().fillna(0).to_numpy())


def moments(values: Array) -> Array:
    """The mean and the sd of each column's known values. A column that never varies gets ∞."""
    known = np.ma.masked_invalid(values)
    sd = known.std(axis=0).filled(0)
    return np.stack([known.mean(axis=0).filled(0), np.where(sd > 0, sd, np.inf)])


def leverage(ratios: Array, ratio_moments: Array) -> InputTrack:
    """Returns over volatilities (T, n), standardised, clipped, and 0 where missing."""
    mean, sd = ratio_moments
    return Surprises(np.nan_to_num((ratios - mean) / sd).clip(-RETURN_CLIP, RETURN_CLIP))


def signal_sizes(data: Data, name: str) -> list[float]:
    """The standard deviation of each column of a signal. It is 0 where there is none."""
    return pd.DataFrame(data.inputs[name].values).std(ddof=0).fillna(0).tolist()


def signal(data: Data, name: str, sizes: Sequence[float]) -> InputTrack:
    """A signal less its first value, over its size. It keeps its last value through a gap."""
    values = pd.DataFrame(data.inputs[name].values).ffill().bfill().fillna(0).to_numpy()
    return Levels((values - values[0]) / np.where(np.array(sizes) > 0, sizes, np.inf))


def regular_weekdays(time: pd.Index) -> tuple[int, ...]:
    """The days that come regularly in a daily series, if a Saturday or a Sunday is among them."""
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 2:
        return ()
    usual_step = np.median(np.diff(time[:_FIRST_PERIODS]) / np.timedelta64(1, "D"))
    week = trading_week(time.day_of_week.to_numpy())
    if round(usual_step) != 1 or week[-1] < SATURDAY or len(week) < 2:
        return ()
    return week


def weekdays(time: pd.DatetimeIndex, week: Sequence[int]) -> InputTrack:
    """Each period's place in ``week``. A day that is not regular counts as the one before."""
    places = np.searchsorted(week, time.day_of_week, side="right") - 1
    return Days(places[:, None] % len(week), len(week))
