"""A test for one lasting shift in the level of a persistent series, at an unknown date.

The date is where the means before and after differ most surely. The statistic is a likelihood
ratio: how much better the series' own past predicts it once that shift is taken out. A shift makes
a series look like a random walk, so the p-value is that of the least favourable case, in which it
is one.
"""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.diagnostics.own_past import own_past

FEWEST_PERIODS = 100
# Each side of a break has at least this share of the periods, and at least this many.
_LEAST_SHARE, _SHORTEST_SIDE = 0.05, 15
# The likelihood is Student's t. Under a normal one, a single large shock would pass for a shift.
_DEGREES = 10
# These three were fitted to simulated random walks, observed with and without noise. Scaled by
# 1 − _SHORT_SAMPLE / T, the statistic exceeds x with a probability of about
# exp((_TAIL_START − x) / _TAIL_SCALE), or less.
_SHORT_SAMPLE, _TAIL_START, _TAIL_SCALE = 30, 3.0, 4.8


@dataclass(frozen=True)
class LevelBreak:
    """``period`` is the first at the new level, which is higher by ``shift``."""

    period: int
    shift: float
    statistic: float

    @property
    def p_value(self) -> float:
        return float(np.exp(min(0.0, (_TAIL_START - self.statistic) / _TAIL_SCALE)))


def _unpredicted(series: Array) -> Array:
    basis = own_past(series)
    return series - basis @ (series @ basis)


def likeliest_break(series: Array) -> LevelBreak | None:
    """That of one series (T,), NaN where it is missing. None if it is too short or constant."""
    periods = np.flatnonzero(np.isfinite(series))
    count = periods.size
    if count < FEWEST_PERIODS or np.ptp(series[periods]) < 1e-8:
        return None
    y = series[periods] - series[periods].mean()
    side = max(_SHORTEST_SIDE, int(_LEAST_SHARE * count))
    before = np.arange(side, count - side + 1)
    weights = before * (count - before) / count
    shifts = -y.cumsum()[before - 1] / weights
    best = np.argmax(weights * shifts**2)

    plain = _unpredicted(y)
    shifted = _unpredicted(y - shifts[best] * (np.arange(count) >= before[best]))
    scale = (_DEGREES - 2) * max(np.mean(shifted**2), 1e-16)
    ratio = (_DEGREES + 1) * np.sum(np.log((scale + plain**2) / (scale + shifted**2)))
    statistic = ratio * (1 - _SHORT_SAMPLE / count)
    return LevelBreak(int(periods[before[best]]), float(shifts[best]), float(statistic))
