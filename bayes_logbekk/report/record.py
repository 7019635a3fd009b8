"""How the forecasts have done so far: against EWMA, and in breaches of the value at risk."""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.errors import DataError
from bayes_logbekk.diagnostics.screening import observed_changes
from bayes_logbekk.evaluate.forecasters.baselines import FEWEST, baseline_forecasts
from bayes_logbekk.evaluate.scoring.corrections import FEWEST_ADDED
from bayes_logbekk.evaluate.scoring.coverage_tests import kupiec
from bayes_logbekk.evaluate.scoring.equal_loss import diebold_mariano
from bayes_logbekk.forecast.losses import is_singular, qlike
from bayes_logbekk.report.portfolio import Portfolio

#: A result with a smaller p-value counts as more than chance.
SIGNIFICANT = 0.05


@dataclass(frozen=True)
class Record:
    """Mean QLIKE one step ahead, of the model and of EWMA, and the test that they are equal.

    If some matrix is ``singular``, only the difference of the two has a meaning.
    """

    out_of_sample: bool
    periods: int
    model: float
    ewma: float
    p_value: float
    singular: bool

    @property
    def worse(self) -> bool:
        """Whether EWMA did better, by more than chance."""
        return self.model > self.ewma and self.p_value < SIGNIFICANT


@dataclass(frozen=True)
class Breaches:
    """How often a recent loss passed its value at risk, and the p-value of Kupiec's test."""

    count: int
    periods: int
    expected: float
    p_value: float

    @property
    def too_many(self) -> bool:
        return self.count > self.expected and self.p_value < SIGNIFICANT


def record_of(portfolio: Portfolio) -> Record | None:
    """The record on the added periods if there are enough, and otherwise on the fitted ones.

    There is none if EWMA cannot be estimated from the fitted periods.
    """
    fitted, n_fitted = portfolio.fitted, portfolio.fit.n_fitted
    seen = np.flatnonzero(~observed_changes(fitted)["completed"].all(axis=1))
    out_of_sample = bool((seen >= n_fitted).sum() >= FEWEST_ADDED)
    if (seen < n_fitted).sum() < FEWEST:
        return None
    periods = seen[(seen >= n_fitted) == out_of_sample]
    cov = fitted.data.series.values
    try:
        ewma = baseline_forecasts("ewma", cov, n_fitted, fitted.data.assets)(periods, 1)
    except DataError:
        return None
    realized = cov[periods]
    ours, theirs = qlike(portfolio.forecasts[periods], realized), qlike(ewma, realized)
    return Record(
        out_of_sample,
        periods.size,
        float(ours.mean()),
        float(theirs.mean()),
        diebold_mariano(ours, theirs, 1)[3],
        bool(is_singular(realized).any()),
    )


def breaches_of(portfolio: Portfolio) -> Breaches | None:
    """The breaches in the recent periods that have both a return and a value at risk."""
    if portfolio.level is None:
        return None
    returns, limits = portfolio.past_value_at_risk
    breached = (returns < -limits)[np.isfinite(returns + limits)]
    if not breached.size:
        return None
    expected = portfolio.level * breached.size
    return Breaches(int(breached.sum()), breached.size, expected, kupiec(breached, portfolio.level))
