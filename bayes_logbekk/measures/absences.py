"""Moves that come after an asset has long had no price, or the same one."""

import numpy as np

from bayes_logbekk.measures.closures import stretches
from bayes_logbekk.measures.sessions import Sessions

#: An absence is long from this many days on. No exchange's holidays last as long.
LONG_ABSENCE = 14
# Where an asset's rows lie further apart anyway, it is also this many times their spacing.
_TIMES_USUAL = 3


class Absences:
    """Follows one kind of event, such as a price, through each asset's sessions."""

    def __init__(self, sessions: Sessions, period_starts: np.ndarray, n: int) -> None:
        """``period_starts`` gives, for each session, the first day of its period."""
        self.sessions, self.period_starts = sessions, period_starts
        self._last_day = np.full(n, np.inf)

    def ended(self, asset: int, session: np.ndarray) -> np.ndarray:
        """The positions of the events that end a long absence, given the session of each.

        Only the part of an absence before the event's period counts, since a move within one
        period does belong to it.
        """
        if not len(session):
            return np.zeros(0, dtype=np.intp)
        first = stretches(session[1:] != session[:-1])[0]
        days = self.sessions.day[session[first]]
        before = np.append(self._last_day[asset], days[:-1])
        self._last_day[asset] = days[-1]
        longest = LONG_ABSENCE
        if self.sessions.daily and len(days) > 2:
            spacing = np.quantile(np.diff(days), 0.9, method="lower")
            longest = max(longest, _TIMES_USUAL * spacing)
        return first[self.period_starts[session[first]] - before > longest]
