"""The usual peer for value at risk: a GJR-GARCH(1, 1) of the portfolio's own returns.

``σ²_{t+1} = ω + (α + γ 1[r_t < 0]) r²_t + β σ²_t``, with mean 0 and Student's t errors, estimated
by `arch`. Its tail comes from filtered historical simulation, as for every other forecaster.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayes_logbekk.core.errors import ConvergenceWarning, DataError
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.core.wording import counted
from bayes_logbekk.evaluate.forecasters.base import (
    Coefficient,
    Forecaster,
    Predict,
    Standardised,
    Trained,
)
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.dynamics.sums import weighted_sums
from bayes_logbekk.series.data import Data

FEWEST_RETURNS = 50


def _past_returns(returns: Array, weights: Array) -> Array:
    """``w'r_t``. Where some assets have no return, the rest stand in, at the same gross size."""
    held = np.where(np.isfinite(returns), weights, 0.0)
    share = np.abs(held).sum(axis=1) / np.abs(weights).sum()
    return np.vecdot(held, np.nan_to_num(returns)) / np.where(share > 0, share, np.nan)


@dataclass(frozen=True)
class Garch:
    """Estimates for returns that are divided by their ``size``. ``first`` is ``σ²_1``."""

    size: float
    omega: float
    alpha: float
    gamma: float
    beta: float
    first: float

    @classmethod
    def fit(cls, returns: Array, name: str) -> "Garch":
        """Estimate from returns (T,), leaving out missing ones. ``name`` says whose they are."""
        from arch import arch_model

        returns = returns[np.isfinite(returns)]
        if len(returns) < FEWEST_RETURNS or not returns.std():
            raise DataError(
                f"{name} has returns in {counted(len(returns), 'fitted period')}, and a GARCH "
                f"model needs {FEWEST_RETURNS} that vary."
            )
        scaled = returns / returns.std()
        model = arch_model(scaled, mean="zero", p=1, o=1, q=1, dist="t", rescale=False)
        fit = model.fit(disp="off", show_warning=False)
        if fit.convergence_flag:
            cause = fit.optimization_result.message
            warn(f"{name}: the GARCH fit stopped early. {cause}", ConvergenceWarning)
        omega, alpha, gamma, beta, _ = fit.params
        return cls(returns.std(), omega, alpha, gamma, beta, fit.conditional_volatility[0] ** 2)

    @property
    def persistence(self) -> float:
        """The share of a variance that the next one keeps, if half of all returns are losses."""
        return self.alpha + self.gamma / 2 + self.beta

    @property
    def coefficients(self) -> dict[str, float]:
        """Those that have no units."""
        return {"alpha": self.alpha, "gamma": self.gamma, "beta": self.beta}

    def variances(self, returns: Array) -> Array:
        """``σ²_1 … σ²_{T+1}`` from returns (T,). A missing one changes nothing."""
        known = np.flatnonzero(np.isfinite(returns))
        r = returns[known] / self.size
        # arch's own filter bounds each variance by figures from the whole series, later ones too.
        forcing = self.omega + np.maximum(self.alpha + self.gamma * (r < 0), 0) * r**2
        variances = self.size**2 * weighted_sums(forcing, self.beta, self.first)
        return variances[np.searchsorted(known, np.arange(len(returns) + 1))]


class _TrainedGarch(Trained):
    """It is estimated on the first portfolio that is held, and rescaled for any later ones."""

    def __init__(self, data: Data, n_fitted: int) -> None:
        super().__init__(data)
        self.n_fitted = n_fitted
        self.estimates: dict[str, float] = {}

    def predictors(self, horizon: int) -> list[Predict]:
        return []

    def coefficients(self) -> list[Coefficient]:
        return [(name, "all", value) for name, value in self.estimates.items()]

    def portfolios(self, origins: Index, books: Array, which: Index) -> Iterator[Standardised]:
        assert self.data.returns is not None
        returns = np.array([_past_returns(self.data.returns, book) for book in books])
        garch = Garch.fit(returns[0, : self.n_fitted], "The portfolio")
        self.estimates = garch.coefficients
        sizes = np.nanstd(returns[:, : self.n_fitted], axis=1)
        variances = [
            replace(garch, size=size).variances(past)
            for size, past in zip(sizes, returns, strict=True)
        ]
        volatilities = np.sqrt(variances)
        yield Standardised(volatilities[which, origins], returns / volatilities[:, :-1])


@dataclass(frozen=True)
class GarchForecaster(Forecaster):
    gives_matrices = False

    def describe(self) -> list[str]:
        return ["gjr-garch"]

    def fewest_periods(self, horizon: int) -> int:
        return FEWEST_RETURNS

    @property
    def needs_returns(self) -> bool:
        return True

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        return _TrainedGarch(data, n_fitted)
