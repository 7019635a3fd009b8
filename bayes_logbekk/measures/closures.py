"""The closures that the data show, and the trading day of each minute that follows from them."""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.io.prices.tape import Marks
from bayes_logbekk.io.time.units import DAY, HOUR, MINUTE

# A shorter gap is never a pause.
SHORTEST_PAUSE = 30 * MINUTE
# A pause of this length is a closure even if it does not come every day.
CLOSURE = 6 * HOUR
# No break within a session is as long.
NIGHT = 8 * HOUR
# In a market that trades round the clock, a weekend or a holiday is at least as long.
DAY_OFF = 20 * HOUR


@dataclass(frozen=True)
class Gaps:
    """The time from each mark to the next, the usual one, and the longest that is ordinary."""

    length: np.ndarray
    usual: int
    longest: int

    @classmethod
    def of(cls, marks: Marks) -> "Gaps":
        """The gaps of bars, which are even, or of ticks, which vary by chance."""
        length = np.diff(marks.time // MINUTE) * MINUTE
        steps = length[length > 0] if length.any() else [MINUTE]
        quartile, median = (int(q) for q in np.quantile(steps, [0.25, 0.5], method="lower"))
        # Between Poisson arrivals this is 11 mean gaps, which one in 50,000 exceeds.
        chance = min(median + 25 * (median - quartile), CLOSURE)
        return cls(length, median, max(SHORTEST_PAUSE, 3 * median // 2, chance))

    @property
    def pauses(self) -> np.ndarray:
        """Which gaps are longer than the data's spacing explains."""
        return self.length > self.longest

    @property
    def closures(self) -> np.ndarray:
        """Which pauses are too long for an outage."""
        return self.pauses & (self.length >= CLOSURE)


def stretches(breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last mark of each run between the gaps that ``breaks`` flags."""
    at = np.flatnonzero(breaks)
    return np.append(0, at + 1), np.append(at, len(breaks))


def find_days(clock: np.ndarray, gaps: Gaps) -> tuple[np.ndarray, bool]:
    """Each mark's trading day, counted from 1970, and whether the market closes every day."""
    nights = _nights(clock, gaps)
    first, last = stretches(nights)
    span = clock[last] - clock[first]
    if not _closes_daily(clock[first], span, gaps.length[nights]):
        return _calendar_days(clock, gaps), False
    # A session takes the date of its middle. The usual middle decides for those near midnight.
    middle = clock[first] + span // 2
    turn = np.exp(2j * np.pi * (middle % DAY) / DAY) @ ((span + 1) * (span <= DAY))
    usual = int(np.angle(turn) / (2 * np.pi) % 1 * DAY)
    if np.array_equal(clock[first] // DAY, clock[last] // DAY):
        return clock // DAY, True
    sizes = last - first + 1
    moment = np.where(np.repeat(span <= DAY, sizes), np.repeat(middle, sizes), clock)
    days = (moment - usual + DAY // 2) // DAY
    # Two markets on either side of a quiet midnight are no one session: joining them would make a
    # week of six days. The ends of the data may add one day in any case.
    dates = clock // DAY
    if gaps.pauses[np.diff(dates) > 0].all() and len(np.unique(dates)) + 1 < len(np.unique(days)):
        return dates, True
    return days, True


def _nights(clock: np.ndarray, gaps: Gaps) -> np.ndarray:
    """The pauses that are left once the shortest are joined into sessions of under a day."""
    nights, at = gaps.pauses, np.flatnonzero(gaps.pauses)
    first, last = stretches(nights)
    # The other end of the joined run, kept up to date at each run's two ends.
    other = np.arange(len(first))
    for k in np.argsort(gaps.length[at], kind="stable"):
        if gaps.length[at[k]] >= NIGHT:
            break
        left, right = other[k], other[k + 1]
        if clock[last[right]] - clock[first[left]] < DAY:
            nights[at[k]] = False
            other[left], other[right] = right, left
    return nights


def _closes_daily(opens: np.ndarray, span: np.ndarray, nights: np.ndarray) -> bool:
    """Whether most trading is in sessions of under a day, between long or punctual pauses."""
    if not len(nights):
        return bool(span[0] <= DAY - CLOSURE)
    drift = np.abs((np.diff(opens) + DAY // 2) % DAY - DAY // 2)
    regular = (nights >= CLOSURE) | (drift <= SHORTEST_PAUSE)
    # The file may start within a session.
    regular = regular[1:] if len(regular) > 1 else regular
    return bool(2 * span[span > DAY].sum() <= span.sum() and regular.mean() >= 0.75)


def _calendar_days(clock: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Dates. Under half a day between midnight and a day off joins the date beside it."""
    days = clock // DAY
    days_off = gaps.length >= DAY_OFF
    for start, last in zip(*stretches(days_off), strict=True):
        own = days[start : last + 1]
        # The file's own ends are next to a day off only if they fall on a weekend.
        before, after = np.array([start > 0, last + 1 < len(days)]) | (
            days_off.any() & ~np.is_busday(own[[0, -1]].astype("M8[D]"))
        )
        if before and own[0] < own[-1] and clock[start] % DAY > DAY // 2:
            own[own == own[0]] += 1
        if after and own[0] < own[-1] and clock[last] % DAY < DAY // 2:
            own[own == own[-1]] -= 1
    return days


def look_like_ends(clock: np.ndarray, gaps: Gaps) -> bool:
    """Whether trading usually ends at a round time, and starts one bar after one."""
    first, last = (clock[at] for at in stretches(gaps.pauses))
    half_hour, opens = 30 * MINUTE, first - gaps.usual
    by_day = (last % half_hour == 0) & (first % half_hour != 0) & (opens % (15 * MINUTE) == 0)
    return bool((by_day | ((last % DAY == 0) & (opens % DAY == 0))).mean() > 0.5)
