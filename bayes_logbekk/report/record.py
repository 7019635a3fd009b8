"""How the forecasts have done so far: against EWMA, and in breaches of the value at risk."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_logbekk.analysis.breaches import SIGNIFICANT, Breaches, count_breaches
from bayes_logbekk.analysis.portfolio import portfolio_returns
from bayes_logbekk.analysis.risk import standardised_past
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.diagnostics.screening import observed_changes
from bayes_logbekk.evaluate.forecasters.baselines import FEWEST, baseline_forecasts
from bayes_logbekk.evaluate.scoring.corrections import FEWEST_ADDED
from bayes_logbekk.evaluate.scoring.equal_loss import diebold_mariano
from bayes_logbekk.forecast.losses import is_singular, qlike
from bayes_logbekk.report.portfolio import Portfolio

_DECAYS = (0.85, 0.9, 0.92, 0.94, 0.96, 0.97, 0.98, 0.99)


@dataclass(frozen=True)
class Record:
    """Mean QLIKE one step ahead, of the model and of EWMA, and the test that they are equal.

    If some matrix is ``singular``, only the difference of the two has a meaning. A fit to returns
    alone is scored on the portfolio's variance, and not on the whole matrix.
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
    if not fitted.data.has_matrices:
        return _on_the_portfolio(portfolio)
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
    ours, theirs = qlike(fitted.means(periods, 1), realized), qlike(ewma, realized)
    return Record(
        out_of_sample,
        periods.size,
        float(ours.mean()),
        float(theirs.mean()),
        diebold_mariano(ours, theirs, 1)[3],
        bool(is_singular(realized).any()),
    )


def _on_the_portfolio(portfolio: Portfolio) -> Record | None:
    """The record on the recent periods in which every asset that is held has a return."""
    fitted, weights = portfolio.fitted, portfolio.weights
    returns = portfolio_returns(fitted.data.series.values, weights)
    standardised = standardised_past(fitted, weights, fitted.correction(None))
    periods = np.flatnonzero(np.isfinite(returns * standardised) & (returns != 0))
    added = periods >= fitted.n_fitted
    if (~added).sum() < FEWEST_ADDED:
        return None
    squares = returns[periods] ** 2
    shocks = standardised[periods] ** 2
    ours = np.log(squares / shocks) + shocks

    def ewma_losses(decay: float) -> Array:
        past = pd.Series(np.append(squares[~added].mean(), squares[:-1]))
        variances = past.ewm(alpha=1 - decay, adjust=False).mean().to_numpy()
        return np.log(variances) + squares / variances

    theirs = min(map(ewma_losses, _DECAYS), key=lambda losses: losses[~added].mean())
    out_of_sample = bool(added.sum() >= FEWEST_ADDED)
    ours, theirs = ours[added == out_of_sample], theirs[added == out_of_sample]
    p_value = diebold_mariano(ours, theirs, 1)[3]
    return Record(out_of_sample, ours.size, float(ours.mean()), float(theirs.mean()), p_value, True)


def breaches_of(portfolio: Portfolio) -> Breaches | None:
    """The breaches in the recent periods that have both a return and a value at risk."""
    if portfolio.level is None:
        return None
    return count_breaches(*portfolio.past_value_at_risk, portfolio.level)
