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
)
from bayes_logbekk.analysis.risk import standardised_past
from bayes_logbekk.api.desk import total_of
from bayes_logbekk.api.fit import Fit, fitted_model
from bayes_logbekk.api.portfolio import portfolio_book
from bayes_logbekk.api.units import whole_of_returns
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.notices import collected
from bayes_logbekk.core.spd import Array, Index, diagonal
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.returns_covariance import is_own_forecast, returns_predictor
from bayes_logbekk.io.books.book import Book
from bayes_logbekk.report.style import Style

#: How many of the latest periods the plots show, and the breaches are counted in.
RECENT = 250
# The paths behind the figures over several periods. The second number serves many assets.
_PATHS, _FEWER_PATHS, _MANY_ASSETS = 10_000, 1000, 15


@dataclass(frozen=True, eq=False)
class Portfolio:
    """``by_book`` is from `Fit.risk`.

    ``longer`` is the total's risk over several periods, where that has a value at risk. Without
    it, the page may give one period's losses ``scaled_to`` so many, by the square root of time.
    """

    fit: Fit
    book: Book
    by_book: xr.Dataset
    longer: xr.Dataset | None
    scaled_to: int | None = None

    @classmethod
    def of(
        cls,
        fit: Fit,
        weights: Any,
        annualize: bool | float | None,
        horizon: int = 1,
        random_seed: int = 1,
        compound: bool = False,
        **options: Any,
    ) -> "Portfolio":
        """``compound`` and the ``options``, such as ``groups``, are those of `Fit.risk`."""
        fitted = fitted_model(fit)
        book, longer = portfolio_book(weights, fitted.data.assets), None
        if not book.vector().any():
            raise SpecError("The books cancel each other, so there is no total to report on.")
        paths = _PATHS if len(book.assets) <= _MANY_ASSETS else _FEWER_PATHS
        of = "series" if is_own_forecast(fitted) else "returns"
        # The page itself prints what `Fit.risk` would warn of.
        with collected():
            risk = fit.risk(book, annualize=annualize, of=of, compound=compound, **options)
            if horizon > 1 and "level" in risk.dims and risk["value_at_risk"].notnull().any():
                longer = fit.risk(
                    book.vector(), list(risk["level"].values), horizon, paths=paths,
                    random_seed=random_seed, compound=compound,
                )  # fmt: skip
        return cls(fit, book, risk, longer)

    @cached_property
    def risk(self) -> xr.Dataset:
        """The figures of all books together."""
        return total_of(self.by_book)

    @cached_property
    def style(self) -> Style:
        return Style(whole_of_returns(self.fitted.data), self.book.is_money, self.book.currency)

    @property
    def compound(self) -> bool:
        """Whether losses are changes of the positions' values, and not by log returns."""
        return "losses" in self.by_book.attrs

    def replay(self, period: int) -> xr.Dataset:
        """A past period's returns on today's positions."""
        when = self.fitted.data.time[period]
        return self.fit.scenario(when, self.weights, compound=self.compound)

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
    def forecasts(self) -> Array:
        """The series' own forecasts, from `first_recent` to the next period."""
        return self.fitted.means(np.arange(self.first_recent, len(self.fitted.data) + 1), 1)

    @cached_property
    def covariances(self) -> Array:
        """The forecasts that the page's figures rest on, from `first_recent` to the next period.

        They are of the returns, which may cover a night that the series leaves out.
        """
        if is_own_forecast(self.fitted):
            return self.forecasts
        predict = returns_predictor(self.fitted, first=self.first_recent)
        return predict(np.arange(self.first_recent, len(self.fitted.data) + 1))

    @cached_property
    def volatilities(self) -> Array:
        """The portfolio's volatility by each of the `forecasts`."""
        return portfolio_volatilities(self.forecasts, self.weights)

    def realized_volatilities(self) -> Array:
        """Those of the recent periods. They are NaN where an asset that is held is missing."""
        held, w = self.held, self.weights[self.held]
        cov = self.fitted.data.observed_cov(self.first_recent)[:, held[:, None], held]
        return np.sqrt(np.maximum(cov @ w @ w, 0))

    @property
    def changes(self) -> Array:
        """Each asset's forecast volatility over that for the period before, less 1, (n,)."""
        before, now = np.sqrt(diagonal(self.covariances[-2:]))
        return now / before - 1

    @property
    def level(self) -> float | None:
        """The smallest level that has a value at risk, if any has."""
        if "value_at_risk" not in self.risk:
            return None
        return min(map(float, self.risk["value_at_risk"].dropna("level")["level"]), default=None)

    @cached_property
    def past_value_at_risk(self) -> tuple[Array, Array]:
        """The recent periods' returns, and the value at risk of each from the periods before it.

        A return is NaN unless every asset that is held has one.
        """
        returns = self.fitted.data.returns
        assert returns is not None and self.level is not None
        recent = np.arange(self.first_recent, len(returns))
        standardised = standardised_past(self.fitted, self.weights, self.fitted.correction(None))
        multipliers = tails.tail_multipliers(standardised, [self.level], recent)[0][0]
        limits = multipliers * self.volatilities[:-1]
        return portfolio_returns(returns[recent], self.weights), limits
