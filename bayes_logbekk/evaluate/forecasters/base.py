"""What a backtest asks of a model or a baseline.

Periods count from 0, and an origin is the number of periods seen. From origin ``o``, the forecast
at horizon ``h`` is that of period ``o + h − 1``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_logbekk.analysis import historical_simulation, portfolio
from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.positions import weights_of
from bayes_logbekk.model.backend import Params
from bayes_logbekk.series.data import Data

#: From k origins to their forecasts at one horizon, (k, n, n).
type Predict = Callable[[Index], Array]


class Trained(ABC):
    """Estimates from the first periods of ``data``, filtered on through the rest.

    What it gives for an origin depends on no later period, once the fitted ones have passed.
    """

    #: A warm start for the same forecaster's later windows.
    start: Params | None = None
    #: The first origin that has a forecast.
    first_origin = 0

    def __init__(self, data: Data) -> None:
        self.data = data

    @abstractmethod
    def predictors(self, horizon: int) -> list[Predict]:
        """The forecasts of the matrix, for each of `Forecaster.labels`."""

    def variance_intervals(self, origins: Index, horizons: Sequence[int], ci_prob: float) -> Array:
        """The ends, (2, horizons, origins, n), if `Forecaster.gives_intervals`."""
        raise NotImplementedError

    def portfolio(self, origins: Index) -> Iterator[tuple[Array, Array]]:
        """For each label, the portfolio's volatility ``σ`` one step ahead from these origins, and
        ``w'r_t / σ_t`` of every period, which is NaN where it is unknown or too old to be used."""
        returns, weights = self.data.returns, weights_of(self.data)
        assert returns is not None and weights is not None
        periods = portfolio.periods_with_returns(returns, weights)
        periods = periods[periods >= self.first_origin]
        periods = periods[
            max(0, np.searchsorted(periods, origins[0]) - historical_simulation.WINDOW) :
        ]
        for predict in self.predictors(1):
            volatilities = np.empty(len(origins))
            for piece in pieces(len(origins), len(weights) ** 2):
                forecasts = predict(origins[piece])
                volatilities[piece] = portfolio.portfolio_volatilities(forecasts, weights)
            yield volatilities, portfolio.standardised_history(returns, predict, weights, periods)


@dataclass(frozen=True)
class Forecaster(ABC):
    """A way to forecast, before it has seen any data. It is sent to other processes."""

    label: str

    #: Whether it forecasts the matrix, and not just a portfolio's risk.
    gives_matrices: ClassVar[bool] = True
    gives_intervals: ClassVar[bool] = False

    @property
    def labels(self) -> list[str]:
        """Its names in the result, one for each forecast that a fit gives."""
        return [self.label]

    @property
    def takes_holes(self) -> bool:
        """Whether the series may have periods that are not positive definite."""
        return True

    @property
    def screens(self) -> bool:
        """Whether it is made for such series, so that a file is read with those periods kept."""
        return False

    @property
    def slow(self) -> bool:
        """Whether a fit takes long on any series."""
        return False

    @abstractmethod
    def describe(self) -> list[str]:
        """All that decides its results, as text."""

    @abstractmethod
    def fewest_periods(self, horizon: int) -> int:
        """How many periods it needs to fit on."""

    def check(self, data: Data, train: int, horizon: int) -> None:
        """Refuse now what would fail in the first window, perhaps after long fits of the others."""
        if (needed := self.fewest_periods(horizon)) > train:
            raise DataError(
                f"{self.label} needs {needed} periods to fit on at horizon {horizon}, but has "
                f"{train}. Raise train, or leave this model out."
            )

    @abstractmethod
    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        """Estimate on the first ``n_fitted`` periods, which observe every asset at least once."""
