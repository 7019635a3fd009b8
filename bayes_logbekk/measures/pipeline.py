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
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.prices.sources import Kind, read_sources
from bayes_logbekk.io.prices.tape import Marks, Tape, Track
from bayes_logbekk.io.request import Request
from bayes_logbekk.io.time.units import DAY
from bayes_logbekk.measures.cleaning import Cleaner
from bayes_logbekk.measures.closes import without_padding
from bayes_logbekk.measures.edges import lacking
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.periods import SessionPeriods
from bayes_logbekk.measures.sessions import Sessions, as_dates, daily_sessions, intraday_sessions
from bayes_logbekk.measures.sums import Sums
from bayes_logbekk.measures.timing import Timing, Watch
from bayes_logbekk.series.leads import synchronized

# A block is the fewest whole sessions that hold this many rows.
BLOCK_ROWS = 300_000
_SUNDAY_TO_THURSDAY = {6, 0, 1, 2, 3}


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
    # The `Lacks` of each period and asset.
    lacks: np.ndarray
    timing: Timing


def measure(prices: Any, options: Options, request: Request, *, matrices: bool) -> Measured:
    """Run every step on ``prices``."""
    with closing(Tape()) as tape:
        kind = read_sources(prices, tape, options.reading, request)
        sessions, blocks, rows = _in_sessions(tape, kind, options, matrices, request)
        periods = SessionPeriods(sessions, options.period, tape.assets)
        cleaner = Cleaner(tape.assets, sessions, periods.starts, kind, options)
        intraday = matrices and not sessions.daily and not options.synchronize
        sums = Sums(periods, options, kind, intraday)
        watch = Watch(sessions, tape.assets, kind, options)
        show = options.progress
        if show is None and len(blocks) <= 3:
            show = False
        with progress_bar("Sessions", len(sessions.day), show) as bar:
            for block, moves in zip(blocks, cleaner.moves(rows), strict=True):
                sums.add(block, moves)
                watch.add(moves)
                bar(block.stop)
    cleaner.report(request)
    return _result(sums, watch, matrices, request)


def _in_sessions(
    tape: Tape, kind: Kind, options: Options, matrices: bool, request: Request
) -> tuple[Sessions, list[range], Iterable[list[Track]]]:
    """The sessions, the blocks in which they are taken, and each block's rows."""
    marks = tape.marks(options.tz)
    if not len(marks.time):
        raise DataError("The table has no values.")
    daily = is_daily(tape, marks)
    _check_options(options, daily, matrices)
    if not daily:
        sessions = intraday_sessions(marks, kind, options, request)
        bounds = np.append(sessions.start - sessions.leads[0], marks.time[-1] + DAY)
        blocks = _blocks(tape, bounds)
        return sessions, blocks, (tape.read(bounds[b.start], bounds[b.stop]) for b in blocks)
    tracks = tape.read(marks.time[0], marks.time[-1] + DAY, dates=True, zone=options.tz)
    tracks = without_padding(tracks, tape.assets, kind.returns, request)
    dates = np.unique(np.concatenate([track.time for track in tracks]))
    _note_shifted_dates(tracks, tape.assets, marks, request)
    sessions = daily_sessions(dates, options, request)
    return sessions, [range(len(sessions.day))], [tracks]


def _result(sums: Sums, watch: Watch, matrices: bool, request: Request) -> Measured:
    """The whole periods, once the assets' times have been checked against each other."""
    periods, options, closes = sums.periods, sums.options, sums.closes
    keep_absent = request.bad_periods == "keep"
    timing = watch.timing(closes)
    if options.synchronize:
        closes = synchronized(closes)
    total, count = None, np.zeros(len(periods.labels))
    if sums.matrices is not None:
        total, count = sums.of_intraday()
        if timing.hours is None:
            sums.note_missing(watch.bar, keep_absent, request)
        sums.note_few_refresh_times(request)
    elif matrices:
        total, count = sums.of_closes(closes, keep_absent, request)
    for finding in watch.findings(timing, matrices):
        request.add(finding)

    whole = periods.whole(request)
    periods.note_assets(whole, timing.closed_at_times, request)
    returns = periods.summed(np.nan_to_num(closes))
    returns[periods.summed(np.isfinite(closes)) == 0] = np.nan
    return Measured(
        periods.labels[whole],
        periods.assets,
        None if total is None else total[whole],
        returns[whole],
        count[whole],
        periods.summed(sums.counted)[whole] > 0,
        lacking(sums)[whole],
        timing,
    )


def _blocks(tape: Tape, bounds: np.ndarray) -> list[range]:
    """The spans between these times, in runs of about `BLOCK_ROWS` rows."""
    cuts = np.unique(tape.rows_before(bounds[:-1]) // BLOCK_ROWS, return_index=True)[1]
    return [range(*ends) for ends in pairwise([*cuts, len(bounds) - 1])]


def is_daily(tape: Tape, marks: Marks) -> bool:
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


def _check_options(options: Options, daily: bool, matrices: bool) -> None:
    """Refuse the options that make no sense for closes."""
    if daily:
        source = "The table has one row a day"
    elif options.synchronize and matrices:
        source = f"{option('synchronize', True)} uses each day's close alone"
    else:
        return
    if options.period == "D" and matrices:
        raise DataError(
            f"{source}, and a daily matrix needs intraday data. Pass {option('period', 'W')} or "
            f"{option('period', 'M')}. To forecast each day from daily closes, fit the model "
            "'daily' to lb.period_returns (logbekk fit FILE --model daily)."
        )
    for given, name in (
        (options.step, option("interval")),
        (options.hours and daily, option("session")),
        (options.kernel, option("estimator", "kernel")),
    ):
        if given:
            raise DataError(f"{source}, and {name} is for intraday data.")


def _note_shifted_dates(
    tracks: list[Track], assets: list[str], marks: Marks, request: Request
) -> None:
    """East of Greenwich, a date's midnight is the day before in UTC."""
    if not (marks.clock % DAY).any():
        return
    weekdays = [set(as_dates(track.time // DAY).day_of_week.unique()) for track in tracks]
    early = [a for a, days in zip(assets, weekdays, strict=True) if days == _SUNDAY_TO_THURSDAY]
    if early:
        request.notice(
            f"The dates of {listing(early)} run from Sunday to Thursday. If they were moved to UTC "
            f"from a zone further east, they are a day early: pass that zone as {option('tz')}."
        )
