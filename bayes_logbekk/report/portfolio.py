"""The portfolio that a report is about: its risk in the next period, and its path so far."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.analysis import historical_simulation as tails
from bayes_logbekk.analysis.portfolio import (
    portfolio_returns,
    portfolio_volatilities,
    standardised_returns,
)
from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.spd import Array, Index, diagonal
from bayes_logbekk.forecast.fitted_model import FittedModel

#: How many of the latest periods the plots show, and the breaches are counted in.
RECENT = 250


@dataclass(frozen=True, eq=False)
class Portfolio:
    """``risk`` is from `Fit.risk`. ``forecasts`` (T + 1, n, n) ends with the period to come."""

    fit: Fit
    risk: xr.Dataset
    forecasts: Array

    @classmethod
    def of(cls, fit: Fit, weights: Any, annualize: bool | float | None) -> "Portfolio":
        # The page itself prints what `Fit.risk` would warn of.
        with collected():
            risk = fit.risk(weights, annualize=annualize)
        fitted = fitted_model(fit)
        return cls(fit, risk, fitted.means(np.arange(len(fitted.data) + 1), 1))

    @property
    def fitted(self) -> FittedModel:
        return fitted_model(self.fit)

    @property
    def weights(self) -> Array:
        return self.risk["weights"].values

    @property
    def held(self) -> Index:
        """The positions of the assets with a weight, those that add most to the risk first."""
        order = np.argsort(-np.abs(self.risk["contributions"].values), kind="stable")
        return order[self.weights[order] != 0]

    @property
    def periods_a_year(self) -> float | None:
        """None unless volatilities are to be annualised."""
        return self.risk.attrs.get("periods_a_year")

    @cached_property
    def noun(self) -> str:
        """What a manager calls one period: ``day`` or ``month``, where the dates show it."""
        return self.fitted.data.rhythm.noun

    @property
    def factor(self) -> float:
        """From the volatility of one period to the one that the page shows."""
        return float(np.sqrt(self.periods_a_year or 1))

    @property
    def first_recent(self) -> int:
        return max(0, self.fitted.data.time.size - RECENT)

    @cached_property
    def volatilities(self) -> Array:
        """The portfolio's forecast volatility over each period, (T + 1,)."""
        return portfolio_volatilities(self.forecasts, self.weights)

    def realized_volatilities(self) -> Array:
        """Those of the recent periods. They are NaN where an asset that is held is missing."""
        held, w = self.held, self.weights[self.held]
        cov = self.fitted.data.observed_cov(self.first_recent)[:, held[:, None], held]
        return np.sqrt(np.maximum(cov @ w @ w, 0))

    @property
    def changes(self) -> Array:
        """Each asset's forecast volatility over that for the period before, less 1, (n,)."""
        before, now = np.sqrt(diagonal(self.forecasts[-2:]))
        return now / before - 1

    @property
    def level(self) -> float | None:
        """The smallest level that has a value at risk, if any has."""
        if "value_at_risk" not in self.risk:
            return None
        return min(map(float, self.risk["value_at_risk"].dropna("level")["level"]), default=None)

    @cached_property
    def _standardised(self) -> Array:
        returns = self.fit.returns
        assert returns is not None
        return standardised_returns(returns.to_numpy(), self.forecasts[:-1], self.weights)

    @property
    def dominating(self) -> Index:
        """The periods whose extreme losses make much of the expected shortfall."""
        if self.level is None:
            return np.empty(0, np.intp)
        return tails.dominating(self._standardised, [self.level])[0]

    @cached_property
    def past_value_at_risk(self) -> tuple[Array, Array]:
        """The recent periods' returns, and the value at risk of each from the periods before it.

        A return is NaN unless every asset that is held has one.
        """
        returns, first = self.fit.returns, self.first_recent
        assert returns is not None and self.level is not None
        values, recent = returns.to_numpy(), np.arange(first, len(returns))
        multipliers = tails.tail_multipliers(self._standardised, [self.level], recent)[0][0]
        limits = multipliers * self.volatilities[recent]
        return portfolio_returns(values[recent], self.weights), limits
