"""A log-BEKK model in a backtest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.data import Data
from bayes_logbekk.evaluate.forecasters.base import Forecaster, Predict, Trained
from bayes_logbekk.forecast.bias_corrections import Adjust, check_horizon
from bayes_logbekk.model.backend import Params

if TYPE_CHECKING:
    from bayes_logbekk.api.logbekk import LogBEKK
    from bayes_logbekk.forecast.fitted_model import FittedModel


class _TrainedModel(Trained):
    def __init__(
        self, data: Data, fitted: "FittedModel", corrections: Sequence[str], seed: int
    ) -> None:
        super().__init__(data)
        self.fitted, self.corrections, self.seed = fitted, corrections, seed
        self.start = fitted.estimate.start

    def _predictors(self, horizon: int) -> list[Predict]:
        forecasts = next(self.fitted.forecasts([horizon]))

        def predict(corrected: Adjust, origins: Index) -> Array:
            return corrected(forecasts.logs.spectrum(origins), origins)

        return [partial(predict, forecasts.corrector(name)) for name in self.corrections]

    @cached_property
    def _one_step(self) -> list[Predict]:
        """Kept, since the losses and the portfolio both ask for them."""
        return self._predictors(1)

    def predictors(self, horizon: int) -> list[Predict]:
        return self._one_step if horizon == 1 else self._predictors(horizon)

    def variance_intervals(self, origins: Index, horizons: Sequence[int], ci_prob: float) -> Array:
        return self.fitted.variance_intervals(origins, horizons, ci_prob, self.seed)


@dataclass(frozen=True)
class ModelForecaster(Forecaster):
    """A model with its estimator. Its bias corrections share one fit."""

    model: "LogBEKK"
    method: str
    corrections: tuple[str, ...]

    gives_intervals = True

    @property
    def labels(self) -> list[str]:
        if len(self.corrections) == 1:
            return [self.label]
        return [f"{self.label}/{correction}" for correction in self.corrections]

    @property
    def takes_holes(self) -> bool:
        return self.model.screen

    @property
    def screens(self) -> bool:
        return self.model.screen

    @property
    def slow(self) -> bool:
        return self.method == "nuts"

    def describe(self) -> list[str]:
        return [self.model._to_json(), *self.corrections]

    def fewest_periods(self, horizon: int) -> int:
        from bayes_logbekk.estimate.requirements import MIN_PERIODS

        return MIN_PERIODS

    def check(self, data: Data, train: int, horizon: int) -> None:
        from bayes_logbekk.api.inputs import series_for

        self.model._check_method(self.method)
        super().check(data, train, horizon)
        for correction in self.corrections:
            check_horizon(correction, horizon, train)
        if not self.model.takes_missing and not data.observed.all():
            series_for(self.model, data.cov)

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        early = data[:n_fitted]
        fit = self.model._fit(
            early.cov, self.method, seed, start, returns=early.returns, checked=True
        )
        later = fit._extended(data.cov, data.returns) if len(data) > n_fitted else fit
        return _TrainedModel(data, later._fitted, self.corrections, seed)
