"""Judging a value at risk by its breaches, and by losses that also weigh their size.

A breach is a period whose return is below minus its value at risk. Value at risk and expected
shortfall are positive losses, and ``level`` is the probability that a breach is meant to have.
"""

import numpy as np
from scipy.special import bdtr, chdtrc, xlogy

from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.losses import Mask

#: The Basel Committee (1996) counts the breaches of the latest year of trading days.
BASEL_PERIODS = 250
_YELLOW, _RED = 0.95, 0.9999


def _log_likelihood(breaches: Mask, rate: float | None = None) -> float:
    """Of independent breaches at this rate, or else at their own."""
    count, size = int(breaches.sum()), breaches.size
    rate = count / max(size, 1) if rate is None else rate
    return float(xlogy(count, rate) + xlogy(size - count, 1 - rate))


def _coverage_ratio(breaches: Mask, level: float) -> float:
    return max(0.0, 2 * (_log_likelihood(breaches) - _log_likelihood(breaches, level)))


def _independence_ratio(breaches: Mask) -> float:
    before, after = breaches[:-1], breaches[1:]
    markov = _log_likelihood(after[before]) + _log_likelihood(after[~before])
    return max(0.0, 2 * (markov - _log_likelihood(after)))


def kupiec(breaches: Mask, level: float) -> float:
    """The p-value of Kupiec's (1995) likelihood-ratio test that the rate of breaches is right."""
    return float(chdtrc(1, _coverage_ratio(breaches, level)))


def independence(breaches: Mask) -> float:
    """The p-value of Christoffersen's (1998) test that a breach does not foretell the next."""
    return float(chdtrc(1, _independence_ratio(breaches)))


def christoffersen(breaches: Mask, level: float) -> float:
    """The p-value of his test of conditional coverage: the right rate, and independence."""
    return float(chdtrc(2, _coverage_ratio(breaches, level) + _independence_ratio(breaches)))


def traffic_light(breaches: Mask, level: float) -> str:
    """The Basel zone of the latest 250 periods. At 1%, 5 breaches are yellow and 10 red."""
    latest = breaches[-BASEL_PERIODS:]
    as_few = bdtr(latest.sum(), latest.size, level) if latest.any() else 0
    return "green" if as_few < _YELLOW else "yellow" if as_few < _RED else "red"


def quantile_loss(returns: Array, value_at_risk: Array, level: float) -> Array:
    """``(level − 1[r < −VaR]) (r + VaR)``, whose expectation is least at the true quantile."""
    return (level - (returns < -value_at_risk)) * (returns + value_at_risk)


def fz0_loss(returns: Array, value_at_risk: Array, shortfall: Array, level: float) -> Array:
    """The joint loss of both figures (Fissler and Ziegel, 2016; Patton, Ziegel and Chen, 2019).

    ``max(0, −r − VaR) / (level ES) + VaR / ES + log ES − 1``. Differences of it have no units. It
    is NaN where the expected shortfall is not positive.
    """
    shortfall = np.where(shortfall > 0, shortfall, np.nan)
    excess = np.maximum(0, -returns - value_at_risk)
    return (excess / level + value_at_risk) / shortfall + np.log(shortfall) - 1
