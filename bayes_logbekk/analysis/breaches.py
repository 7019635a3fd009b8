"""How often a portfolio's recent losses passed the value at risk that was forecast for them."""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.analysis import portfolio
from bayes_logbekk.analysis.coverage_tests import BASEL_PERIODS, kupiec
from bayes_logbekk.analysis.historical_simulation import tail_multipliers
from bayes_logbekk.analysis.risk import standardised_past
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.fitted_model import FittedModel

#: A result with a smaller p-value counts as more than chance.
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Breaches:
    """How often a recent loss passed its value at risk, and the p-value of Kupiec's test."""

    count: int
    periods: int
    expected: float
    p_value: float

    @property
    def too_many(self) -> bool:
        # On a handful of periods, the test would reject at a single breach.
        return self.count > max(self.expected, 1) and self.p_value < SIGNIFICANT


def count_breaches(returns: Array, limits: Array, level: float) -> Breaches | None:
    """The breaches in those periods that have both a return and a value at risk."""
    breached = (returns < -limits)[np.isfinite(returns + limits)]
    if not breached.size:
        return None
    expected = level * breached.size
    return Breaches(int(breached.sum()), breached.size, expected, kupiec(breached, level))


def recent_breaches(
    fitted: FittedModel, weights: Array, level: float, correction: str
) -> Breaches | None:
    """Those of the last `BASEL_PERIODS`, in which every asset that is held has a return."""
    returns = fitted.data.returns
    assert returns is not None
    standardised = standardised_past(fitted, weights, correction)
    recent = np.arange(len(returns))[-BASEL_PERIODS:]
    [limits], _ = tail_multipliers(standardised, [level], recent)
    whole = np.isfinite(portfolio.portfolio_returns(returns[recent], weights))
    return count_breaches(standardised[recent][whole], limits[whole], level)
