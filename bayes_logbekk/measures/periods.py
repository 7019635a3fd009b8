"""Each period's count of returns against what is usual."""

import numpy as np
import pandas as pd

from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, period_label
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.time.units import MINUTE
from bayes_logbekk.measures.cleaning import is_last
from bayes_logbekk.measures.closures import stretches
from bayes_logbekk.measures.sampling import SampledReturns
from bayes_logbekk.measures.sessions import Sessions, as_dates
from bayes_logbekk.series.week import weekmask

# Intraday returns are counted on this grid, so that a busy day counts for no more than a calm one.
COUNTING_STEP = 5 * MINUTE
# Shares of the usual count. Below them a first or last period is left out, a first or last one is
# named, and any other is named.
STUB, SHORT_EDGE, SHORT = 0.5, 0.85, 0.75
# A halt takes this share of a session, and is this unlikely by chance.
HALT, CHANCE = 0.2, 1e-5
# Among daily returns, a shorter run of days without a move may be holidays.
HALTED_DAYS = 10


class SessionPeriods:
    """The periods that have sessions, and counts of what is in each."""

    def __init__(self, sessions: Sessions, frequency: str, assets: list[str]) -> None:
        self.sessions, self.frequency, self.assets = sessions, frequency, assets
        dates = as_dates(sessions.day)
        self.of_session, self.spans = pd.factorize(dates.to_period(frequency))
        self.labels = dates[is_last(self.of_session)]
        # For each session, the first day of its period.
        self.starts = self.spans.start_time.to_numpy("M8[D]").view(np.int64)[self.of_session]
        # The intervals in which any asset has a return, and those in which each one's price moves.
        self.count = np.zeros(len(self.labels))
        self.moves = np.zeros((len(self.labels), len(assets)))
        # The sessions, or for daily data the periods, in which each price long stands still.
        self.halts: list[list[int]] = [[] for _ in assets]

    def summed(self, values: np.ndarray) -> Array:
        """For each period, the sum of ``values`` over its sessions."""
        first = stretches(np.diff(self.of_session) != 0)[0]
        return np.add.reduceat(values, first, axis=0, dtype=float)

    def add(self, sample: SampledReturns) -> None:
        """Count the returns of some whole sessions."""
        if not len(sample.session):
            return
        period = self.of_session[sample.session]
        self.count += np.bincount(period, minlength=len(self.count))
        unit = period if self.sessions.daily else sample.session
        first, last = stretches(np.diff(unit) != 0)
        size = last - first + 1
        for i, (rows, returns) in enumerate(zip(sample.rows, sample.returns, strict=True)):
            rows = rows[returns != 0]
            self.moves[:, i] += np.bincount(period[rows], minlength=len(self.count))
            moved = np.diff(np.searchsorted(rows, first), append=len(rows))
            still = _longest_stillness(rows, unit, first)
            chance = (1 - moved / (size - still + 1)) ** still
            halted = (still >= HALT * size) & (chance < CHANCE) | ((moved == 0) & (size > 4))
            self.halts[i] += list(unit[first[halted]])

    def whole(self, request: Request) -> np.ndarray:
        """Which periods to keep. Those that are short are named."""
        keep = np.ones(len(self.count), dtype=bool)
        # A first period that holds nothing but the starting price is no period.
        keep[0] = self.count[0] > 0 or len(keep) == 1
        usual = self._usual(keep)
        share = self.count / usual
        edge = np.isin(np.arange(len(keep)), [0, len(keep) - 1]) & keep
        stubs = edge & (share < STUB)
        if (keep & ~stubs).any() and stubs.any():
            keep &= ~stubs
            request.change(
                f"Left out {self._described(stubs, share)}: a first or last period with under half "
                "the usual number of returns is not whole.",
                "short",
                dates=self.labels[stubs],
            )
        # The first price has no return, which does not make its period short.
        lack = usual - self.count - (np.arange(len(keep)) == 0)
        spread = 3 * 1.48 * np.median(np.abs(usual - self.count)[keep]) * (keep.sum() > 4)
        short = keep & (lack > usual * (1 - np.where(edge, SHORT_EDGE, SHORT)))
        short &= edge | (lack > spread)
        if short.any():
            request.notice(
                f"Some periods have fewer returns than usual, and so smaller variances: "
                f"{self._described(short, share)}.",
                "short",
                dates=self.labels[short],
            )
        self._note_gaps(request)
        return keep

    def _described(self, which: np.ndarray, share: Array) -> str:
        names = [f"{period_label(self.labels[t])} ({share[t]:.0%})" for t in np.flatnonzero(which)]
        return listing(names, 10)

    def _usual(self, keep: np.ndarray) -> Array:
        """The count that each period would have if it were whole."""
        hours, days = self.sessions.schedule, self.sessions.day
        inner = keep.copy()
        inner[[0, -1]] = False
        # How long each period is, and how much of that the data span.
        length = spanned = np.ones(len(keep))
        if hours is not None and hours.known is not None:
            time = np.ones(len(hours.day)) if self.sessions.daily else hours.closes - hours.opens
            time = time * (np.diff(hours.day, prepend=-1) != 0) if self.sessions.daily else time
            at = self.spans.get_indexer(as_dates(hours.day).to_period(self.frequency))
            length = np.bincount(at[at >= 0], time[at >= 0], len(keep))
            within = (at >= 0) & (days[0] <= hours.day) & (hours.day <= days[-1])
            spanned = np.bincount(at[within], time[within], len(keep))
        elif not inner.any() and self.frequency != "D":
            week = weekmask(as_dates(days).day_of_week)
            start, end = (t.to_numpy("M8[D]") for t in (self.spans.start_time, self.spans.end_time))
            low, high = days[[0, -1]].astype("M8[D]")
            one = np.timedelta64(1, "D")
            length = np.busday_count(start, end + one, week)
            spanned = np.busday_count(np.maximum(start, low), np.minimum(end, high) + one, week)
        rate = self.count / spanned
        return np.maximum(length * (np.median(rate[inner]) if inner.any() else rate.max()), 1e-9)

    def _note_gaps(self, request: Request) -> None:
        # Without a calendar, a day with no rows may be a holiday.
        after = np.flatnonzero(np.diff(self.spans.asi8) > (5 if self.frequency == "D" else 1))
        if len(after):
            labels = self.labels[after]
            request.notice(
                f"Whole periods have no rows, after {listing(labels)}.", "gap", dates=labels
            )

    def note_assets(self, keep: np.ndarray, explained: list[str], request: Request) -> None:
        """Name the assets that start late, and those but the ``explained`` that stand still."""
        periods = np.flatnonzero(keep & (self.count > 0))
        if not len(periods):
            return
        late: dict[str, str] = {}
        halted: dict[str, str] = {}
        dates: list[pd.Timestamp] = []
        for i, name in enumerate(self.assets):
            moving = periods[self.moves[periods, i] > 0]
            if not len(moving):
                halted[name] = f"{name} in every period"
                continue
            if moving[0] > periods[0]:
                late[name] = f"{name} before {period_label(self.labels[moving[0]])}"
            still = self._still(i, periods[periods >= moving[0]])
            if len(still) and name not in explained:
                halted[name] = f"{name} on {period_label(still[0])}"
                if len(still) > 1:
                    halted[name] += f" and {counted(len(still) - 1, 'other')}"
                dates += [still[0], still[-1]]
        if late:
            where = listing(list(late.values()), 10)
            request.notice(
                f"Some assets start late: there are no returns of {where}.",
                "late start",
                assets=late,
            )
        if halted:
            request.notice(
                "Some prices stand still or are missing while others move, as in a halt: "
                f"{listing(list(halted.values()), 10)}. Their variances and covariances may be too "
                "small.",
                "halt",
                assets=halted,
                dates=dates,
            )

    def _still(self, asset: int, periods: np.ndarray) -> pd.DatetimeIndex:
        """The dates, within ``periods``, on which an asset's price stands still for too long."""
        moves, count = self.moves[periods, asset], self.count[periods]
        if self.sessions.daily and self.frequency == "D":
            first, last = stretches(np.diff(moves == 0))
            lengths = last - first + 1
            long = (moves[first] == 0) & (lengths >= HALTED_DAYS)
            return self.labels[periods[long.repeat(lengths)]]
        expected = np.median((moves / count)[moves > 0]) * count
        thin = moves < np.minimum(STUB * expected, expected - 3 * expected**0.5)
        halts = np.array(self.halts[asset], dtype=np.intp)
        if self.sessions.daily:
            own, dates = halts, self.labels[halts]
        else:
            own, dates = self.of_session[halts], as_dates(self.sessions.day[halts])
        others = np.setdiff1d(periods[thin | (moves == 0)], own)
        return dates[np.isin(own, periods)].union(self.labels[others])


def _longest_stillness(moved: np.ndarray, unit: np.ndarray, first: np.ndarray) -> Array:
    """For each unit, which starts at ``first``, its longest run of intervals not in ``moved``."""
    quiet, longest = np.ones(len(unit), dtype=bool), np.zeros(len(first))
    quiet[moved] = False
    starts, ends = stretches((np.diff(unit) != 0) | (quiet[1:] != quiet[:-1]))
    owner = np.searchsorted(first, starts, "right") - 1
    np.maximum.at(longest, owner, (ends - starts + 1) * quiet[starts])
    return longest
