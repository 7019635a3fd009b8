"""How the forecasts have done so far: against EWMA, and in breaches of the value at risk."""

from dataclasses import dataclass

import numpy as np

from bayes_logbekk.analysis.breaches import SIGNIFICANT, Breaches, count_breaches
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.diagnostics.screening import observed_changes
from bayes_logbekk.evaluate.forecasters.baselines import FEWEST, forecasts_of
from bayes_logbekk.evaluate.scoring.corrections import FEWEST_ADDED
from bayes_logbekk.evaluate.scoring.equal_loss import diebold_mariano
from bayes_logbekk.forecast.losses import gaussian, is_singular, qlike
from bayes_logbekk.report.portfolio import Portfolio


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
    try:
        ewma = forecasts_of("ewma", fitted.data, n_fitted)(periods, 1)
    except DataError:
        return None
    came = fitted.data.series.values[periods]
    forecasts = portfolio.forecasts[periods]
    if fitted.data.has_matrices:
        ours, theirs = qlike(forecasts, came), qlike(ewma, came)
        singular = bool(is_singular(came).any())
    else:
        ours, theirs, singular = gaussian(forecasts, came), gaussian(ewma, came), True
    return Record(
        out_of_sample,
        periods.size,
        float(ours.mean()),
        float(theirs.mean()),
        diebold_mariano(ours, theirs, 1)[3],
        singular,
    )


def breaches_of(portfolio: Portfolio) -> Breaches | None:
    """The breaches in the recent periods that have both a return and a value at risk."""
    if portfolio.level is None:
        return None
    return count_breaches(*portfolio.past_value_at_risk, portfolio.level)
