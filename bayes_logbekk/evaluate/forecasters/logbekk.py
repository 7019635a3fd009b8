"""A log-BEKK model in a backtest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.diagnostics.draws import rows_of
from bayes_logbekk.evaluate.forecasters.base import Coefficient, Forecaster, Predict, Trained
from bayes_logbekk.forecast.bias_corrections import check_horizon
from bayes_logbekk.model.backend import Params
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import EVENTS, SIGNALS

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

    def predictors(self, horizon: int) -> list[Predict]:
        # A portfolio's value at risk needs the forecasts of the fitted periods too.
        first = 0 if horizon == 1 else self.fitted.n_fitted
        return [self.fitted.predictor(horizon, name, first=first) for name in self.corrections]

    def coefficients(self) -> list[Coefficient]:
        structure, theta = self.fitted.structure, self.fitted.estimate.theta
        found = []
        for name in [*structure.dynamics.dims, *structure.tails.dims]:
            rows, labels = rows_of(self.fitted, name)
            for label, value in zip(labels, np.ravel(theta[name])[rows], strict=True):
                found.append((name, str(label), float(value)))
        return found

    def variance_intervals(self, origins: Index, horizons: Sequence[int], ci_prob: float) -> Array:
        return self.fitted.variance_intervals(origins, horizons, ci_prob, self.seed)


@dataclass(frozen=True)
class ModelForecaster(Forecaster):
    """A model with its estimator. Its bias corrections share one fit."""

    model: "LogBEKK"
    method: str
    corrections: tuple[str, ...]

    @property
    def labels(self) -> list[str]:
        if len(self.corrections) == 1:
            return [self.label]
        return [f"{self.label}/{correction}" for correction in self.corrections]

    @property
    def corrected_by(self) -> dict[str, str]:
        return dict(zip(self.labels, self.corrections, strict=True))

    @property
    def gives_intervals(self) -> bool:
        return not self.model.expand

    @property
    def needs_matrices(self) -> bool:
        return not self.model.expand

    @property
    def needs_returns(self) -> bool:
        return self.model.expand

    @property
    def keywords(self) -> tuple[str, ...]:
        from bayes_logbekk.model.dynamics import DYNAMICS

        if DYNAMICS[self.model.dynamics].takes_signals:
            return EVENTS, SIGNALS
        return (EVENTS,)

    @property
    def takes_holes(self) -> bool:
        return self.model.screen or self.model.expand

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
            check_horizon(self.model._check_correction(correction), horizon, train)
        if not self.model.takes_missing and not data.observed.all():
            series_for(self.model, data.series)

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        from bayes_logbekk.api.fitting import Estimator, fit_and_filter

        fitted = fit_and_filter(self.model, data, n_fitted, Estimator(self.method, seed, start))
        return _TrainedModel(data, fitted, self.corrections, seed)
