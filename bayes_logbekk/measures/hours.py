"""Whether the assets trade at the same times of day, and the hours that all of them share."""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.io.time.units import DAY, MINUTE
from bayes_logbekk.measures.cleaning import Moves
from bayes_logbekk.measures.sessions import Sessions

_MINUTES = DAY // MINUTE
# An asset trades in a minute of the day if it moves in it this often, beside its busy minutes.
_RARE = 0.05
# The hours that are sure to hold leave out edges with under this share of the usual moves, such as
# the hour that a change of clocks adds in summer.
_REGULAR = 0.8
# An asset is closed between two such minutes if they lie further apart than this, and if a gap so
# long is this unlikely by chance.
_SHORTEST_CLOSURE, _CHANCE = 30, 1e-6
# Hours differ where this share of one asset's moves comes while another is closed.
_SHARE = 0.1
# Fewer shared minutes than these are no session.
_SHORTEST_SESSION = 60


@dataclass(frozen=True)
class MixedHours:
    """The assets that are ``closed`` for a ``share`` of the moves of those that stay ``open``."""

    closed: list[str]
    open: list[str]
    share: float
    # The hours in which all trade, as ``session`` takes them, if there are any.
    common: str | None


class Hours:
    """Counts, for each asset and minute of the day, the sessions in which its price moves then."""

    def __init__(self, sessions: Sessions, assets: list[str]) -> None:
        self.sessions, self.assets = sessions, assets
        self.counts = np.zeros((len(assets), _MINUTES))

    def add(self, moves: list[Moves]) -> None:
        """Count the moves of some sessions, of which each asset has at most one a minute."""
        for counts, own in zip(self.counts, moves, strict=True):
            moved = np.flatnonzero((own.change != 0) | own.overnight)
            minutes = (own.time[moved] + self.sessions.offsets[own.session[moved]]) // MINUTE
            counts += np.bincount(minutes % _MINUTES, minlength=_MINUTES)

    def mixed(self) -> MixedHours | None:
        """How the assets' hours differ, or None if they agree."""
        moving = self.counts.any(axis=1)
        counts, names = self.counts[moving], np.array(self.assets)[moving]
        if len(counts) < 2:
            return None
        profiles = counts / counts.sum(axis=1, keepdims=True)
        closed = np.array([_closed(own, profiles) for own in counts])
        # shares[i, j] is the share of j's moves that come while i is closed.
        shares = closed @ profiles.T
        differ = shares > _SHARE
        if not differ.any():
            return None
        common = np.all([_regular(*pair) for pair in zip(counts, closed, strict=True)], axis=0)
        return MixedHours(
            names[differ.any(axis=1)].tolist(),
            names[differ.any(axis=0)].tolist(),
            float(shares.max()),
            self._as_session(common),
        )

    def _as_session(self, common: np.ndarray) -> str | None:
        """These minutes as ``session`` takes them, widened to hold the first and the last bar."""
        steps = np.diff(self.sessions.marks.time // MINUTE)
        bar = int(np.median(steps[steps > 0]))
        before = bar if self.sessions.stamps == "end" else 0
        after = bar if self.sessions.stamps == "start" or bar == 1 else 0
        stretches = [run for run in _runs(common) if len(run) > bar]
        if sum(map(len, stretches)) < max(_SHORTEST_SESSION, 2 * bar):
            return None
        return ",".join(f"{_time(run[0] - before)}-{_time(run[-1] + after)}" for run in stretches)


def _time(minute: int) -> str:
    hour, rest = divmod(minute % _MINUTES, 60)
    return f"{hour:02}:{rest:02}"


def _runs(flags: np.ndarray) -> list[np.ndarray]:
    """The runs of flagged minutes round the clock, starting after the longest gap."""
    minutes = np.flatnonzero(flags)
    if not len(minutes):
        return []
    gaps = np.diff(minutes, append=minutes[0] + _MINUTES)
    minutes = np.roll(minutes, -(gaps.argmax() + 1))
    return np.split(minutes, np.flatnonzero(np.diff(minutes) % _MINUTES > 1) + 1)


def _closed(counts: Array, profiles: Array) -> np.ndarray:
    """The minutes in which an asset is closed. ``profiles`` say when each asset's moves come."""
    busy = np.flatnonzero(counts > _RARE * np.quantile(counts[counts > 0], 0.9))
    gaps = np.diff(busy, append=busy[0] + _MINUTES)
    long = gaps > max(_SHORTEST_CLOSURE, 1.5 * np.median(gaps))
    closed = np.zeros(_MINUTES, dtype=bool)
    for last, gap in zip(busy[long], gaps[long], strict=True):
        minutes = np.arange(last + 1, last + gap) % _MINUTES
        # A thinly traded asset leaves gaps by chance, at times when the others trade.
        expected = counts.sum() * profiles[:, minutes].sum(axis=1).max()
        closed[minutes] = len(busy) * np.exp(-expected) < _CHANCE or not expected
    return closed


def _regular(counts: Array, closed: np.ndarray) -> np.ndarray:
    """The minutes in which an asset is open on nearly every day."""
    regular = ~closed
    if closed.any():
        for run in _runs(~closed):
            own = counts[run]
            steady = np.flatnonzero(own >= _REGULAR * np.median(own[own > 0]))
            regular[run[: steady[0]]] = False
            regular[run[steady[-1] + 1 :]] = False
    return regular
