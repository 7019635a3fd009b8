"""The steps from prices to matrices and period returns, run a block of sessions at a time."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.progress import progress_bar
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import counted, listing, option
from bayes_logbekk.io.prices.sources import Kind, read_sources
from bayes_logbekk.io.prices.tape import Marks, Tape, Track
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.time.units import DAY
from bayes_logbekk.measures.cleaning import Cleaner, Moves
from bayes_logbekk.measures.covariance import add_products
from bayes_logbekk.measures.kernel import session_kernel
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.periods import COUNTING_STEP, Periods
from bayes_logbekk.measures.sampling import sample, with_tail
from bayes_logbekk.measures.sessions import Sessions, as_dates, daily_sessions, intraday_sessions
from bayes_logbekk.series.limits import check_size

# A block is the fewest whole sessions that hold this many rows.
BLOCK_ROWS = 300_000
_SUNDAY_TO_THURSDAY = {"Sunday", "Monday", "Tuesday", "Wednesday", "Thursday"}


@dataclass
class Measured:
    """The whole periods. ``matrices`` is None if they were not asked for."""

    labels: pd.DatetimeIndex
    assets: list[str]
    matrices: Array | None
    # Close to close, (periods, n), and NaN where an asset has no price.
    returns: Array
    # The number of returns in each matrix, and whether each asset has any, (periods, n).
    count: Array
    present: np.ndarray


def measure(prices: Any, options: Options, request: Request, *, matrices: bool) -> Measured:
    """Run every step on ``prices``."""
    with closing(Tape()) as tape:
        kind = read_sources(prices, tape, options.reading, request)
        marks = tape.marks(options.tz)
        if not len(marks.time):
            raise DataError("The table has no values.")
        if _is_daily(tape, marks):
            _check_daily(options, matrices)
            tracks = tape.read(marks.time[0], marks.time[-1] + DAY, dates=True, zone=options.tz)
            dates = np.unique(np.concatenate([track.time for track in tracks]))
            _note_shifted_dates(tracks, tape.assets, marks, request)
            sessions = daily_sessions(dates, options, request)
            blocks = [range(len(sessions.day))]
            rows: Iterable[list[Track]] = [tracks]
        else:
            sessions = intraday_sessions(marks, kind, options, request)
            bounds = np.append(sessions.start - sessions.leads[0], marks.time[-1] + DAY)
            blocks = _blocks(tape, bounds)
            rows = (tape.read(bounds[block.start], bounds[block.stop]) for block in blocks)
        cleaner = Cleaner(tape.assets, sessions, kind, options)
        sums = _Sums(sessions, tape.assets, options, matrices)
        show = options.progress if options.progress is not None or len(blocks) > 3 else False
        with progress_bar("Sessions", len(sessions.day), show) as bar:
            for block, moves in zip(blocks, cleaner.moves(rows), strict=True):
                sums.add(block, moves)
                bar(block.stop)
    cleaner.report(request)
    sums.note_missing(kind, request)
    sums.note_few_refresh_times(request)
    return sums.result(sums.periods.whole(request))


def _blocks(tape: Tape, bounds: np.ndarray) -> list[range]:
    """The spans between these times, in runs of about `BLOCK_ROWS` rows."""
    cuts = np.unique(tape.rows_before(bounds[:-1]) // BLOCK_ROWS, return_index=True)[1]
    return [range(*ends) for ends in pairwise([*cuts, len(bounds) - 1])]


def _is_daily(tape: Tape, marks: Marks) -> bool:
    """Whether every asset has about one time a day, whatever that time is."""
    dates = np.unique((marks.time + marks.offset[0]) // DAY)
    bounds = np.append(dates, dates[-1] + 1) * DAY - marks.offset[0]
    counts = np.zeros((len(tape.assets), 2))
    for block in _blocks(tape, bounds):
        tracks = tape.read(bounds[block.start], bounds[block.stop])
        for count, track in zip(counts, tracks, strict=True):
            days = (track.time + marks.offset[0]) // DAY
            count += [np.count_nonzero(np.diff(v)) + bool(len(v)) for v in (track.time, days)]
        if (counts[:, 0] > 1.5 * counts[:, 1] + 50).any():
            return False
    return bool(counts[:, 0].sum() <= 1.5 * counts[:, 1].sum())


def _check_daily(options: Options, matrices: bool) -> None:
    if options.period == "D" and matrices:
        raise DataError(
            "The table has one row a day, and a daily matrix needs intraday data. Pass "
            f"{option('period', 'W')} or {option('period', 'M')}."
        )
    for given, name in (
        (options.step, option("interval")),
        (options.hours, option("session")),
        (options.kernel, option("estimator", "kernel")),
    ):
        if given:
            raise DataError(f"{name} is for intraday data, and this has one row a day.")


def _note_shifted_dates(
    tracks: list[Track], assets: list[str], marks: Marks, request: Request
) -> None:
    """East of Greenwich, a date's midnight is the day before in UTC."""
    weekdays = [set(as_dates(track.time // DAY).day_name()) for track in tracks]
    early = [a for a, days in zip(assets, weekdays, strict=True) if days == _SUNDAY_TO_THURSDAY]
    if early and (marks.clock % DAY).any():
        request.notice(
            f"The dates of {listing(early)} run from Sunday to Thursday. If they were moved to UTC "
            f"from a zone further east, they are a day early: pass that zone as {option('tz')}."
        )


class _Sums:
    """What has been added up for each period."""

    def __init__(
        self, sessions: Sessions, assets: list[str], options: Options, matrices: bool
    ) -> None:
        self.sessions, self.assets, self.options = sessions, assets, options
        self.periods = Periods(sessions, options.period, assets)
        shape = (len(self.periods.labels), len(assets))
        check_size(*shape)
        self.total = np.zeros((*shape, len(assets))) if matrices else None
        self.returns, self.count = np.zeros(shape), np.zeros(shape[0])
        # Each asset's prices in each period, and those of its returns that count.
        self.prices, self.counted = np.zeros(shape), np.zeros(shape)
        # The distinct times of all the assets, where every one is a grid point.
        self.times = 0
        self._earlier: list[Moves] | None = None

    def add(self, block: range, moves: list[Moves]) -> None:
        """Sample and estimate these sessions."""
        sessions, options, period = self.sessions, self.options, self.periods.of_session
        for i, own in enumerate(moves):
            at = period[own.session]
            self.returns[:, i] += np.bincount(at, own.change, len(self.count))
            self.prices[:, i] += np.bincount(at, minlength=len(self.count))
            self.counted[:, i] += np.bincount(at, own.counts, len(self.count))
        if self.total is not None and not options.step and not options.kernel:
            times = np.sort(np.concatenate([own.time for own in moves]), kind="stable")
            self.times += int(np.count_nonzero(np.diff(times))) + bool(len(times))
        earlier, self._earlier = self._earlier, moves
        if earlier is not None and not sessions.reopens[block.start]:
            # An interval may start in the block before.
            since = sessions.start[block.start] - max(options.step, COUNTING_STEP)
            moves = with_tail(earlier, moves, since)
        usual = sample(moves, sessions, block, 0 if sessions.daily else COUNTING_STEP)
        self.periods.add(usual)
        if self.total is None:
            return
        if options.kernel:
            for session in block:
                matrix, count = session_kernel(moves, session)
                self.total[period[session]] += matrix
                self.count[period[session]] += count
            return
        for k in range(options.subsamples):
            shift = options.step * k // options.subsamples
            same = sessions.daily or (options.step, shift) == (COUNTING_STEP, 0)
            grid = usual if same else sample(moves, sessions, block, options.step, shift)
            add_products(self.total, grid, period[grid.session])
            self.count += np.bincount(period[grid.session], minlength=len(self.count))

    def note_missing(self, kind: Kind, request: Request) -> None:
        """Say where every time was used, and some assets had no price at it."""
        missing = self.times - self.prices.sum(axis=0)
        if request.bad_periods == "keep":
            # An absent asset is missing, and was not filled.
            missing -= (self.prices.max(axis=1) @ (self.counted == 0)).clip(max=missing.clip(min=0))
        if missing.max() <= 0:
            return
        if not self.sessions.daily and missing.sum() > 0.2 * self.times * len(self.assets):
            request.notice(
                "The assets are seldom observed at the same times, which biases their covariances "
                f"towards zero. Sample them less often, as with {option('interval', '5min')}, or "
                f"pass {option('estimator', 'kernel')}."
            )
        else:
            many = counted(int(missing.sum()), f"missing {'return' if kind.returns else 'price'}")
            names = listing([a for a, count in zip(self.assets, missing, strict=True) if count > 0])
            filling = (
                "zero" if kind.returns else "the previous price, or the first where there is none"
            )
            request.change(f"Filled {many} of {names} with {filling}.")

    def note_few_refresh_times(self, request: Request) -> None:
        """Say if the least traded asset leaves the kernel fewer returns than a grid would have."""
        if self.options.kernel and 0 < 2 * self.count.sum() < self.periods.count.sum():
            slowest = self.assets[self.prices.sum(axis=0).argmin()]
            request.notice(
                f"The kernel waits until every asset has traded, and {slowest} seldom does, which "
                f"leaves about {np.median(self.count):,.0f} returns in a period. Leave it out with "
                f"{option('assets')}, or pass {option('interval', '5min')} instead."
            )

    def result(self, keep: np.ndarray) -> Measured:
        """The periods in ``keep``."""
        # An asset's first price alone gives no return.
        first = (np.cumsum(self.prices, axis=0) == 1) & (self.counted == 0)
        returns = np.where((self.prices == 0) | first, np.nan, self.returns)
        grids = self.options.subsamples
        return Measured(
            self.periods.labels[keep],
            self.assets,
            None if self.total is None else self.total[keep] / grids,
            returns[keep],
            self.count[keep] / grids,
            self.counted[keep] > 0,
        )
