"""The forecasts that a model has to beat.

A baseline takes a series (T, n, n) with no holes, which assets each period really observed (T, n),
and the number of periods to estimate from. Filled values run through its recursion, but are never
what it is fitted to.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.forecasters.base import Forecaster, Forecasts, Trained, TrainedBaseline
from bayes_logbekk.evaluate.forecasters.caw import caw, ewma
from bayes_logbekk.evaluate.forecasters.completion import complete, definite
from bayes_logbekk.evaluate.forecasters.dcc import realized_dcc
from bayes_logbekk.evaluate.forecasters.from_returns import outer_products
from bayes_logbekk.evaluate.forecasters.har import HAR_SPANS, cholesky_har, log_har, log_har_drd
from bayes_logbekk.forecast.losses import Mask, is_singular
from bayes_logbekk.model.backend import Params
from bayes_logbekk.series import checks
from bayes_logbekk.series.data import Data

# The fewest observations that a baseline is estimated from.
FEWEST = 10


def random_walk(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """The last matrix seen, at every horizon."""
    return Forecasts(lambda origins, horizon: values[origins - 1], {})


@dataclass(frozen=True)
class Baseline:
    """``lags`` is how many periods a forecast looks back at the least, and ``needs`` gives the
    periods that an estimate needs at a horizon."""

    estimate: Callable[[Array, Mask, int], Forecasts]
    needs: Callable[[int], int] = lambda horizon: FEWEST
    lags: int = 0
    #: Whether it can take each period's ``r r'`` for its matrix.
    takes_returns: bool = False


def _har_needs(horizon: int) -> int:
    return max(HAR_SPANS) + horizon - 1 + FEWEST


BASELINES = {
    "random-walk": Baseline(random_walk, lambda horizon: 1, 1),
    "ewma": Baseline(ewma, takes_returns=True),
    "caw": Baseline(caw, takes_returns=True),
    "log-har-drd": Baseline(log_har_drd, _har_needs, max(HAR_SPANS)),
    "log-har": Baseline(log_har, _har_needs, max(HAR_SPANS)),
    "cholesky-har": Baseline(cholesky_har, _har_needs, max(HAR_SPANS)),
    "realized-dcc": Baseline(realized_dcc),
}


def baseline_forecasts(name: str, values: Array, n_fitted: int, assets: Sequence[str]) -> Forecasts:
    """A baseline's positive-definite forecasts of a series that may have holes or singular periods.

    The first ``n_fitted`` periods must observe every asset.
    """
    observed = checks.observed(values)
    return _estimated(name, complete(values, observed, n_fitted), observed, n_fitted, assets)


def forecasts_of(name: str, data: Data, n_fitted: int) -> Forecasts:
    """The same, of the data's matrices, or of the products of its returns if it has none."""
    if data.has_matrices:
        return baseline_forecasts(name, data.cov, n_fitted, data.assets)
    products = outer_products(data.series.values, n_fitted)
    return _estimated(name, products, data.observed, n_fitted, data.assets)


def _estimated(
    name: str, values: Array, observed: Mask, n_fitted: int, assets: Sequence[str]
) -> Forecasts:
    mean = spd.correlation(values[:n_fitted].mean(axis=0))
    if is_singular(mean):
        cause = checks.explain(mean, checks.Fault.SINGULAR, assets)
        raise DataError(f"The mean matrix of the fitted periods {cause}.")
    forecasts = BASELINES[name].estimate(values, observed, n_fitted)
    low_rank = bool(is_singular(values[:n_fitted]).any())

    def predict(origins: Index, horizon: int) -> Array:
        return definite(forecasts(origins, horizon), mean, low_rank)

    return Forecasts(predict, forecasts.coefficients)


@dataclass(frozen=True)
class BaselineForecaster(Forecaster):
    """One of `BASELINES` in a backtest."""

    name: str

    @property
    def needs_matrices(self) -> bool:
        return not BASELINES[self.name].takes_returns

    def describe(self) -> list[str]:
        return [self.name]

    def fewest_periods(self, horizon: int) -> int:
        return BASELINES[self.name].needs(horizon)

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        forecasts = forecasts_of(self.name, data, n_fitted)
        return TrainedBaseline(data, forecasts, BASELINES[self.name].lags)
