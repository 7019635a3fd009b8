"""The baselines that see returns (T, n) and no matrices. NaN is a missing return."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.forecasters.base import Forecaster, Forecasts, Trained, TrainedBaseline
from bayes_logbekk.evaluate.forecasters.completion import CORRELATION_FLOOR
from bayes_logbekk.evaluate.forecasters.dcc import dcc_forecasts
from bayes_logbekk.evaluate.forecasters.garch import FEWEST_RETURNS, Garch
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.transforms.outer_products import given_observed
from bayes_logbekk.series.data import Data

#: Correlations learn from standardised returns that are held to this size.
CLIP = 5.0
#: An outlier is this many times the median size of the returns around it.
OUTLIER = 20
_NEIGHBOURS = 51
# The memory of the variance by which a missing return is filled in.
_DECAY = 0.95


def shrunk_correlations(z: Array) -> Array:
    """The pairwise correlations of standardised returns, shrunk toward their mean.

    The weight of the mean is the estimates' variance over their squared distance from it (Ledoit
    and Wolf, 2004). Eigenvalues that uneven histories leave too low are raised.
    """
    known = np.isfinite(z).astype(float)
    z = np.nan_to_num(z)
    counts, squares = known.T @ known, (z**2).T @ known
    sizes = np.sqrt(squares * squares.T)
    pairs = (sizes > 0) & ~np.eye(z.shape[1], dtype=bool)
    if not pairs.any():
        return np.eye(z.shape[1])
    sample = (z.T @ z)[pairs] / sizes[pairs]
    mean = sample.mean()
    noise = ((1 - sample**2) ** 2 / counts[pairs]).sum()
    weight = noise / max(noise, ((sample - mean) ** 2).sum(), np.finfo(float).tiny)
    shrunk = np.full(pairs.shape, mean)
    shrunk[pairs] = weight * mean + (1 - weight) * sample
    np.fill_diagonal(shrunk, 1)
    values, vectors = np.linalg.eigh(shrunk)
    if values[0] < 0:
        values = np.maximum(values, max(CORRELATION_FLOOR, -values[0]))
    return spd.correlation(spd.compose(np.maximum(values, 1e-4), vectors))


def expected_products(z: Array, correlations: Array) -> Array:
    """``z z'`` for each period, with what is missing at its expectation given the rest."""
    products = z[:, :, None] * z[:, None, :]
    missing = np.isnan(z)
    for t in np.flatnonzero(missing.any(axis=1)):
        expected, unexplained, _ = given_observed(z[t], correlations)
        products[t] = np.outer(expected, expected)
        products[t][np.ix_(missing[t], missing[t])] += spd.symmetrize(unexplained)
    return products


def outer_products(returns: Array, n_fitted: int) -> Array:
    """``r r'`` for each period, with no holes. An observed return is never changed."""
    if np.isfinite(returns).all():
        return returns[:, :, None] * returns[:, None, :]
    first = np.nanmean(returns[:n_fitted] ** 2, axis=0)
    squares = pd.DataFrame(np.vstack([first, returns**2]))
    variances = squares.ewm(alpha=1 - _DECAY, adjust=False, ignore_na=True).mean().to_numpy()
    volatilities = np.sqrt(np.maximum(variances[:-1], 1e-4 * first))
    z = returns / volatilities
    correlations = shrunk_correlations(z[:n_fitted].clip(-CLIP, CLIP))
    return spd.rescale(expected_products(z, correlations), volatilities)


def _without_outliers(returns: Array) -> Array:
    """The returns, less those that dwarf their neighbours, as a wrong price's do."""
    sizes = pd.DataFrame(np.abs(returns))
    usual = sizes.where(sizes > 0).rolling(_NEIGHBOURS, center=True, min_periods=1).median()
    return np.where(sizes > OUTLIER * usual, np.nan, returns)


def dcc(returns: Array, n_fitted: int, assets: Sequence[str]) -> Forecasts:
    """A DCC with a GJR-GARCH for each variance, and a shrunk target.

    Outliers among the fitted periods are left out of every estimate.
    """
    cleaned = np.vstack([_without_outliers(returns[:n_fitted]), returns[n_fitted:]])
    models = [Garch.fit(r[:n_fitted], name) for r, name in zip(cleaned.T, assets, strict=True)]

    def filtered(series: Array) -> Array:
        return np.column_stack([m.variances(r) for m, r in zip(models, series.T, strict=True)])

    one_step = filtered(returns)
    persistence = np.array([model.persistence for model in models])
    constant = np.array([model.omega * model.size**2 for model in models])

    def variances(origins: Index, horizon: int) -> Array:
        ahead = one_step[origins]
        for _ in range(horizon - 1):
            ahead = constant + persistence * ahead
        return ahead

    z = (cleaned / np.sqrt(filtered(cleaned)[:-1])).clip(-CLIP, CLIP)
    target = shrunk_correlations(z[:n_fitted])
    products = expected_products(z, target)
    forecasts = dcc_forecasts(variances, products, np.isfinite(z), target, n_fitted)
    of_variances = {
        name: np.array([model.coefficients[name] for model in models])
        for name in models[0].coefficients
    }
    return Forecasts(forecasts.predict, {**forecasts.coefficients, **of_variances})


@dataclass(frozen=True)
class DccForecaster(Forecaster):
    """`dcc` in a backtest."""

    @property
    def needs_returns(self) -> bool:
        return True

    def describe(self) -> list[str]:
        return ["dcc"]

    def fewest_periods(self, horizon: int) -> int:
        return FEWEST_RETURNS

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        assert data.returns is not None
        return TrainedBaseline(data, dcc(data.returns, n_fitted, data.assets))
