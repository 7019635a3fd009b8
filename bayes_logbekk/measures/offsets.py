"""Stamps on different clocks, found as a lag at which two assets move together.

Only the signs of the returns are used, so that no wild hour or bad tick decides.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.wording import counted, listing
from bayes_logbekk.io.time.units import DAY, HOUR, MINUTE
from bayes_logbekk.measures.cleaning import Moves, is_last
from bayes_logbekk.series.checks import spaced

# The lags that are tried: a few bars, quarters of an hour, and each half hour of a day.
_BARS = 6
_LAGS = np.union1d(np.arange(1, 4) * 15 * MINUTE, np.arange(1, 48) * 30 * MINUTE)
# Clocks may differ for a season only, so the intervals are also judged in windows. A window has at
# least so many intervals and days.
_INTERVALS, _DAYS = 600, 10
# The most windows, which are spread evenly. With many assets there are fewer, down to the second
# number, so that intervals times pairs stay within the third.
_MOST_WINDOWS, _FEWEST_WINDOWS, _WORK = 60, 6, 3e8
# A lag counts if the signs agree this much more often than not, this many times as strongly as at
# no lag, and if this is the chance of any false alarm in a window.
_LEAST, _STRONGER, _CHANCE = 0.08, 2, 1e-4
# The most signs that are held. Older ones give way.
_HELD = 50_000_000


@dataclass(frozen=True)
class Offset:
    """The same moves are stamped ``lag`` microseconds later for ``late`` than for ``early``."""

    early: list[str]
    late: list[str]
    lag: int
    # The first and the last time of the windows that show it.
    start: int
    end: int


def bar_length(moves: list[Moves]) -> int:
    """The longest of the assets' usual times between prices, in whole minutes."""
    longest = MINUTE
    for own in moves:
        steps = np.diff(own.time)[np.diff(own.session) == 0]
        if len(steps):
            longest = max(longest, int(np.median(steps)))
    return round(longest / MINUTE) * MINUTE


class Offsets:
    """Holds the sign of each asset's return in each interval of ``step`` microseconds."""

    def __init__(self, assets: list[str], step: int) -> None:
        self.assets, self.step = assets, step
        self._intervals: list[np.ndarray] = []
        self._signs: list[np.ndarray] = []

    def add(self, moves: list[Moves]) -> None:
        """Take in the moves of some sessions, less those across a closure."""
        ends, sums = [], []
        for own in moves:
            interval = -(-own.time // self.step)
            last = is_last(interval)
            level = np.cumsum(own.change)
            ends.append(interval[last])
            sums.append(np.diff(level[last], prepend=0))
        intervals = np.unique(np.concatenate(ends))
        signs = np.zeros((len(intervals), len(moves)), dtype=np.int8)
        for column, end, total in zip(signs.T, ends, sums, strict=True):
            column[np.searchsorted(intervals, end)] = np.sign(total)
        self._intervals.append(intervals)
        self._signs.append(signs)
        while sum(held.size for held in self._signs[1:]) > _HELD:
            del self._intervals[0], self._signs[0]

    def found(self) -> list[Offset]:
        """The offsets, the most widespread first."""
        intervals, signs = np.concatenate(self._intervals), np.concatenate(self._signs)
        if len(self.assets) < 2 or not len(intervals):
            return []
        lags = np.union1d(np.arange(_BARS + 1), _LAGS[_LAGS % self.step == 0] // self.step)
        lags = lags[lags * self.step < DAY]
        pooled = np.zeros((len(lags), len(self.assets), len(self.assets)), dtype=np.float32)
        pooled_moves = np.zeros(len(self.assets))
        verdicts = []
        for rows in self._windows(intervals):
            products = _lagged_products(intervals[rows], signs[rows], lags)
            moves = np.count_nonzero(signs[rows], axis=0)
            verdicts.append((_best_lags(products, moves, lags), intervals[rows]))
            pooled += products
            pooled_moves += moves
        verdicts.append((_best_lags(pooled, pooled_moves, lags), intervals))

        votes: Counter[int] = Counter()
        for best, _ in verdicts:
            votes.update(best[best > 0].tolist())
        return [self._offset(lag, verdicts) for lag, _ in votes.most_common()]

    def _windows(self, intervals: np.ndarray) -> list[slice]:
        days = len(np.unique(intervals * self.step // DAY))
        count = max(1, min(len(intervals) // _INTERVALS, days // _DAYS))
        edges = np.linspace(0, len(intervals), count + 1).astype(int)
        affordable = int(_WORK / (edges[1] * len(self.assets) ** 2))
        most = min(count, _MOST_WINDOWS, max(affordable, _FEWEST_WINDOWS))
        return [slice(edges[k], edges[k + 1]) for k in spaced(count, most)]

    def _offset(self, lag: int, verdicts: list[tuple[np.ndarray, np.ndarray]]) -> Offset:
        showing = [(best == lag, intervals) for best, intervals in verdicts if lag in best]
        pairs = np.any([flags for flags, _ in showing], axis=0)
        names = np.array(self.assets)
        return Offset(
            names[pairs.any(axis=1)].tolist(),
            names[pairs.any(axis=0)].tolist(),
            lag * self.step,
            int(min(intervals[0] for _, intervals in showing)) * self.step,
            int(max(intervals[-1] for _, intervals in showing) - 1) * self.step,
        )


def _lagged_products(intervals: np.ndarray, signs: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """For each lag, the sum of the products of i's sign and j's so much later, (lags, n, n)."""
    values = signs.astype(np.float32)
    products = []
    for lag in lags:
        later = np.searchsorted(intervals, intervals + lag).clip(max=len(intervals) - 1)
        there = intervals[later] == intervals + lag
        products.append(values[there].T @ values[later[there]])
    return np.array(products)


def _best_lags(products: np.ndarray, moves: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """For each pair (i, j), the lag by which j follows i, or 0."""
    sizes = np.abs(products)
    at_once, peak = sizes[0], sizes[1:].max(axis=0, initial=0)
    # No sum has more terms than this, so chance rarely takes it past a few times the root.
    terms = np.minimum.outer(moves, moves)
    chance = np.sqrt(2 * terms * np.log(sizes.size / _CHANCE))
    follows = (peak > np.maximum(chance, _LEAST * terms)) & (peak > _STRONGER * at_once)
    follows &= peak > _STRONGER * peak.T
    return np.where(follows, lags[sizes.argmax(axis=0)], 0)


def duration(lag: int) -> str:
    """``2 hours``, ``15 minutes``, ``5 hours and 30 minutes``."""
    hours, minutes = lag // HOUR, lag % HOUR // MINUTE
    parts = [(hours, "hour"), (minutes, "minute")]
    return listing([counted(number, unit) for number, unit in parts if number])
