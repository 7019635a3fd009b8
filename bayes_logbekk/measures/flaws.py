"""The flaws that cleaning finds in single prices, gathered by kind and worded once for each."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from bayes_logbekk.core.findings import found
from bayes_logbekk.core.wording import counted, listing, option, period_label
from bayes_logbekk.measures.sessions import Sessions, as_dates
from bayes_logbekk.series.notes import Notes


@dataclass(frozen=True)
class _Wording:
    """A message has ``{many}`` for the count of ``noun``, and ``{where}`` for the places."""

    noun: str
    message: str
    remedy: str = ""
    # Whether the flaw is mended. One that is not stays in the figures, and casts doubt on them.
    changed: bool = False


_LEFT_OUT = "Left out {many}: {where}."
_REPEATS = "Found {many} for a time that already has one: {where}. "
_CLOCKS = f"If the clocks went back then, pass {option('tz')}."
_WORDINGS = {
    "repeated row": _Wording("repeated row", _LEFT_OUT, changed=True),
    "second value": _Wording("second value", _REPEATS + "The last one counts.", _CLOCKS, True),
    "outlying price": _Wording(
        "outlying price",
        "Found {many} at the start or the end of the data, where a bad tick cannot be told from a "
        "real move: {where}. Prices there are used as they are.",
    ),
    "first bar": _Wording(
        "first bar",
        "Found {many} of a session with no open: {where}. Such a bar's return is left out, so that "
        "day's variance is too low.",
    ),
    "jump": _Wording(
        "jump",
        "Found {many} as large as a split: {where}.",
        "Prices are used as they are, so adjust them if there was one.",
    ),
    "bad tick": _Wording(
        "bad tick",
        "Found {many}, where the price jumps and comes back: {where}.",
        f"Such prices inflate the variance, and {option('bad_ticks', 'drop')} removes them.",
    ),
    "absence": _Wording(
        "move",
        "Left out {many} across a long absence, which belongs to no single period: {where}. The "
        "returns start again from that price.",
        changed=True,
    ),
    "standstill": _Wording(
        "move",
        "Found {many} after a price had stood still for weeks: {where}. All of it counts in that "
        "period.",
        "If those prices were only carried forward, blank them, and the move is left out.",
    ),
}
_DROPPED_TICK = _Wording("bad tick", _LEFT_OUT, changed=True)
_SECOND_RETURN = _Wording("second value", _REPEATS + "They are added up.", _CLOCKS, True)


@dataclass
class _Tally:
    """One asset's flaws of one kind: the first in words, the count, and the times of two."""

    first: str
    start: int
    end: int = 0
    count: int = 0

    def __str__(self) -> str:
        if self.count == 1:
            return self.first
        return f"{self.first} (and {self.count - 1:,} later)"


class Flaws:
    """The flaws of each kind and asset."""

    def __init__(self, assets: list[str], sessions: Sessions) -> None:
        self.assets, self.sessions = assets, sessions
        self._tallies: dict[str, dict[str, _Tally]] = defaultdict(dict)

    def add(self, kind: str, asset: int, times: np.ndarray, detail: str = "") -> None:
        """Count an asset's flaws at these times. ``detail`` describes the first."""
        if len(times):
            name = self.assets[asset]
            first = _Tally(f"{name} at {self.sessions.label(times[0])}{detail}", times[0])
            tally = self._tallies[kind].setdefault(name, first)
            tally.count += len(times)
            tally.end = max(tally.start, times[-1])

    def report(self, of_returns: bool, drop_bad_ticks: bool, notes: Notes) -> None:
        """Give a finding for each kind."""
        wordings = dict(_WORDINGS)
        if drop_bad_ticks:
            wordings["bad tick"] = _DROPPED_TICK
        if of_returns:
            wordings["second value"] = _SECOND_RETURN
        for kind, tallies in self._tallies.items():
            wording = wordings[kind]
            many = counted(sum(tally.count for tally in tallies.values()), wording.noun)
            times = [time for tally in tallies.values() for time in (tally.start, tally.end)]
            at = np.searchsorted(self.sessions.start[1:], times, "right")
            dates = as_dates(self.sessions.day[at])
            finding = found(
                kind,
                wording.message.format(many=many, where=listing(list(tallies.values()), 10)),
                wording.remedy,
                level="note" if wording.changed else "warning",
                assets=tallies,
                dates=dates,
                changed=wording.changed,
            )
            ends = dict(zip(tallies, map(period_label, dates[1::2]), strict=True))
            notes.add(replace(finding, ends=ends))
