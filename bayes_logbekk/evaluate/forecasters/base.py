"""What a backtest asks of a model or a baseline.

Periods count from 0, and an origin is the number of periods seen. From origin ``o``, the forecast
at horizon ``h`` is that of period ``o + h − 1``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from bayes_logbekk.analysis.historical_simulation import WINDOW
from bayes_logbekk.analysis.portfolio import (
    periods_with_returns,
    portfolio_volatilities,
    standardised_returns,
)
from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.model.backend import Params
from bayes_logbekk.series.data import Data

#: From k origins to their forecasts at one horizon, (k, n, n).
type Predict = Callable[[Index], Array]
#: An estimate: the parameter's name, what it is of, such as an asset, and its value.
type Coefficient = tuple[str, str, float]


@dataclass(frozen=True)
class Forecasts:
    """A baseline's forecasts of the periods ``origin + horizon − 1``, and its estimates.

    Each of the ``coefficients`` is one number, or has one for each asset.
    """

    predict: Callable[[Index, int], Array]
    coefficients: Mapping[str, float | Array]

    def __call__(self, origins: Index, horizon: int) -> Array:
        return self.predict(origins, horizon)


@dataclass(frozen=True)
class Standardised:
    """The volatility ``σ`` of what is held after each origin, and each portfolio's past
    ``w'r_t / σ_t``, (B, T), which is NaN where it is unknown or too old to be used."""

    volatilities: Array
    history: Array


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

    def coefficients(self) -> list[Coefficient]:
        """What was estimated."""
        return []

    def variance_intervals(self, origins: Index, horizons: Sequence[int], ci_prob: float) -> Array:
        """The ends, (2, horizons, origins, n), if `Forecaster.gives_intervals`."""
        raise NotImplementedError

    def portfolios(self, origins: Index, books: Array, which: Index) -> Iterator[Standardised]:
        """For each label, what value at risk is made from.

        ``books`` (B, n) are portfolios, and ``which`` is the one held after each origin.
        """
        returns, n = self.data.returns, books.shape[1]
        assert returns is not None
        first = min(self._oldest_used(returns, book, origins[0]) for book in books)
        periods = np.arange(first, len(returns))
        for predict in self.predictors(1):
            volatilities = np.empty(len(origins))
            for piece in pieces(len(origins), n * n):
                forecasts = predict(origins[piece])
                volatilities[piece] = portfolio_volatilities(forecasts, books[which[piece]])
            history = np.full((len(books), len(returns)), np.nan)
            for piece in pieces(len(periods), n * max(n, len(books))):
                at = periods[piece]
                history[:, at] = standardised_returns(returns[at], predict(at), books[:, None])
            yield Standardised(volatilities, history)

    def _oldest_used(self, returns: Array, book: Array, origin: int) -> int:
        """The first period that this portfolio's tail is taken from, at this origin or later."""
        known = periods_with_returns(returns[:origin], book)[-WINDOW:]
        return max(self.first_origin, int(known.min(initial=origin)))


class TrainedBaseline(Trained):
    """A baseline's `Forecasts` of ``data``."""

    def __init__(self, data: Data, forecasts: Forecasts, first_origin: int = 0) -> None:
        super().__init__(data)
        self.forecasts, self.first_origin = forecasts, first_origin

    def predictors(self, horizon: int) -> list[Predict]:
        return [lambda origins: self.forecasts(origins, horizon)]

    def coefficients(self) -> list[Coefficient]:
        rows = []
        for name, values in self.forecasts.coefficients.items():
            labels = self.data.assets if np.ndim(values) else ["all"]
            for label, value in zip(labels, np.ravel(values), strict=True):
                rows.append((name, label, float(value)))
        return rows


@dataclass(frozen=True)
class Forecaster(ABC):
    """A way to forecast, before it has seen any data. It is sent to other processes."""

    label: str

    #: Whether it forecasts the matrix, and not just a portfolio's risk.
    gives_matrices: ClassVar[bool] = True
    #: Whether `describe` holds all that decides its results, so that a folder may keep them.
    resumable: ClassVar[bool] = True

    @property
    def labels(self) -> list[str]:
        """Its names in the result, one for each forecast that a fit gives."""
        return [self.label]

    @property
    def corrected_by(self) -> dict[str, str]:
        """The bias correction behind each label that has one."""
        return {}

    @property
    def gives_intervals(self) -> bool:
        """Whether it has intervals for the realized variances."""
        return False

    @property
    def needs_matrices(self) -> bool:
        """Whether it cannot do with returns alone."""
        return False

    @property
    def needs_returns(self) -> bool:
        """Whether it learns from the returns, and from no matrices."""
        return False

    @property
    def keywords(self) -> tuple[str, ...]:
        """Which of ``events`` and ``signals`` it uses."""
        return ()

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
        needed = self.fewest_periods(horizon)
        if needed > train:
            raise DataError(
                f"{self.label} needs {needed} periods to fit on at horizon {horizon}, but has "
                f"{train}. Raise train, or leave this model out."
            )

    def prepared(self, data: Data, train: int, horizons: Sequence[int]) -> Self:
        """Itself, after `check`, with whatever it has to take from the backtest as a whole."""
        self.check(data, train, max(horizons))
        return self

    @abstractmethod
    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        """Estimate on the first ``n_fitted`` periods, which observe every asset at least once."""
