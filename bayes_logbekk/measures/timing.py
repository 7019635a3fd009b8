"""When the assets are observed, and whether they are observed at the same times."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from bayes_logbekk.core.findings import Finding, found
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, option
from bayes_logbekk.io.prices.sources import Kind
from bayes_logbekk.io.time.units import HOUR, MINUTE
from bayes_logbekk.measures.cleaning import Moves
from bayes_logbekk.measures.hours import Hours, MixedHours
from bayes_logbekk.measures.offsets import Offset, Offsets, bar_length, duration
from bayes_logbekk.measures.options import Options
from bayes_logbekk.measures.periods import COUNTING_STEP
from bayes_logbekk.measures.sampling import by_minute
from bayes_logbekk.measures.sessions import Sessions, as_dates
from bayes_logbekk.series.leads import Leads, find_leads, of_leads
from bayes_logbekk.series.week import days_off, of_days_off

# The most offsets that are named.
_MOST = 3


@dataclass(frozen=True)
class Timing:
    """What prices show of their own times.

    Attributes
    ----------
    intraday : bool
        Whether there are several prices a day, and not just closes.
    hours : MixedHours or None
        How the assets' hours of trading differ, if they do.
    offsets : list of Offset
        The assets whose stamps are on different clocks.
    leads : Leads or None
        The assets whose closes lead and lag, before any synchronising.
    resting : list of str
        The assets that are closed on days of the week on which others trade.
    """

    intraday: bool
    hours: MixedHours | None = None
    offsets: list[Offset] = field(default_factory=list)
    leads: Leads | None = None
    resting: list[str] = field(default_factory=list)

    @property
    def hours_agree(self) -> bool:
        """Whether intraday returns can be multiplied with each other as they stand."""
        return self.hours is None and not self.offsets

    @property
    def needs_synchronizing(self) -> bool:
        """Whether the closes are taken at hours so different that some lead others."""
        return self.leads is not None

    @property
    def closed_at_times(self) -> list[str]:
        """The assets that are closed for hours or days in which others trade."""
        if self.hours is None:
            return self.resting
        return [*self.resting, *self.hours.closed]


class Watch:
    """Follows the assets' moves, and compares their times once all have been seen."""

    def __init__(self, sessions: Sessions, assets: list[str], kind: Kind, options: Options) -> None:
        self.sessions, self.assets, self.kind, self.options = sessions, assets, kind, options
        # The longest of the assets' usual times between prices.
        self.bar = MINUTE
        self._hours = Hours(sessions, assets)
        self._offsets: Offsets | None = None
        self._days_off = np.zeros((len(assets), 7), dtype=bool)

    def add(self, moves: list[Moves]) -> None:
        """Take in the moves of some sessions."""
        if self.sessions.daily:
            return
        moves = [by_minute(own) for own in moves]
        if self._offsets is None:
            self.bar = bar_length(moves)
            step = max(self.bar, min(self.options.step, COUNTING_STEP))
            self._offsets = Offsets(self.assets, COUNTING_STEP if self.kind.ticks else step)
        self._offsets.add(moves)
        self._hours.add(moves)

    def timing(self, closes: Array) -> Timing:
        """What the moves show, with the close-to-close returns (sessions, n)."""
        days = self.sessions.day
        moved = np.nan_to_num(closes) != 0
        self._days_off = days_off(moved, as_dates(days).day_of_week.to_numpy())
        resting = list(compress(self.assets, self._days_off.any(axis=1)))
        leads = None
        if len(days) > 1 and np.median(np.diff(days)) == 1:
            leads = find_leads(closes, self.assets)
        if self._offsets is None:
            return Timing(False, leads=leads, resting=resting)
        return Timing(True, self._hours.mixed(), self._offsets.found(), leads, resting)

    def findings(self, timing: Timing, matrices: bool) -> list[Finding]:
        """Those that bear on the matrices, or else on the returns of the periods."""
        options, result = self.options, []
        of_closes = not timing.intraday or not matrices or options.synchronize
        if not of_closes:
            result += [
                _of_offset(offset, timing.offsets, self.sessions)
                for offset in timing.offsets[:_MOST]
            ]
            # Stamps on another clock also move an asset's hours.
            if timing.hours is not None and not timing.offsets:
                result.append(_of_hours(timing.hours))
        # A day's lead hardly shows in the return of a month.
        harmful = of_closes and (matrices or options.period[0] in "DW")
        if timing.leads is not None and harmful and not options.synchronize:
            result.append(of_leads(timing.leads))
        if timing.resting and options.period == "D":
            result.append(of_days_off(self._days_off, self.assets))
        return result


def _of_hours(hours: MixedHours) -> Finding:
    """The finding that the assets keep different hours."""
    message = (
        f"The assets keep different hours: up to {hours.share:.0%} of the moves of "
        f"{listing(hours.open)} come while there is no trading in {listing(hours.closed)}. So "
        "their correlations are too low, whatever the interval or the estimator."
    )
    if hours.common is None:
        remedy = (
            "They share too few hours for a daily matrix. Use their closes, with "
            f"{option('synchronize', True)}: for weekly or monthly matrices, or as period_returns "
            "for the model 'daily'."
        )
    else:
        remedy = (
            f"Pass the hours that they share, {option('session', hours.common)}. With "
            f"{option('overnight', True)}, the rest of the day then counts as one return."
        )
    return found("hours", message, remedy, assets=[*hours.closed, *hours.open])


def _of_offset(offset: Offset, every: list[Offset], sessions: Sessions) -> Finding:
    """The finding that some assets' stamps are on another clock."""
    early, late, lag = offset.early, offset.late, duration(offset.lag)
    start, end = (sessions.label(time)[:10] for time in (offset.start, offset.end))
    message = (
        f"The moves of {listing(early)} lead those of {listing(late)} by {lag}, between {start} "
        f"and {end}, as when files are stamped on different clocks. So their correlations are far "
        "too low."
    )
    hours = f"{offset.lag // HOUR:02}:{offset.lag % HOUR // MINUTE:02}"
    if len(early) <= len(late):
        zones = dict.fromkeys(early, f"-{hours}") | {"*": "UTC"}
    else:
        zones = dict.fromkeys(late, f"+{hours}") | {"*": "UTC"}
    remedy = (
        f"Add {lag} to the stamps of {listing(early)}, or give each file's own zone with "
        f"{option('data_tz')}. For stamps with no zone, data_tz={zones} removes this offset."
    )
    alike = [each for each in every if {*each.early} & {*early} and {*each.late} & {*late}]
    if len(alike) > 1:
        remedy = (
            "The offset changes, as with summer time. Give each file's own zone with "
            f"{option('data_tz')}, in the form {{'A': 'America/New_York', '*': 'UTC'}}."
        )
    return found("clocks", message, remedy, assets=[*early, *late])
