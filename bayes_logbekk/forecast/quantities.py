"""What users take from a covariance matrix. Each maps (..., n, n) to (..., *dims)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array, correlation, diagonal


@dataclass(frozen=True)
class Quantity:
    """``measure`` takes the matrices and the portfolio's weights, which most ignore.

    Multiplying the matrices by ``c`` multiplies the quantity by ``c ** power``.
    """

    dims: tuple[str, ...]
    measure: Callable[[Array, Array], Array]
    power: float
    units: str
    needs_weights: bool = False


def _volatility(cov: Array, _: Array) -> Array:
    return np.sqrt(diagonal(cov))


def _correlation(cov: Array, _: Array) -> Array:
    return np.clip(correlation(cov), -1, 1)


def _portfolio_variance(cov: Array, weights: Array) -> Array:
    return cov @ weights @ weights


def _portfolio_volatility(cov: Array, weights: Array) -> Array:
    return np.sqrt(_portfolio_variance(cov, weights))


def _minimum_variance(cov: Array, _: Array) -> Array:
    weights = np.linalg.solve(cov, np.ones(cov.shape[-1]))
    return weights / weights.sum(axis=-1, keepdims=True)


QUANTITIES = {
    "covariance": Quantity(("row", "col"), lambda cov, _: cov, 1, "the series' units"),
    "volatility": Quantity(("asset",), _volatility, 0.5, "root of the series' units"),
    "correlation": Quantity(("row", "col"), _correlation, 0, "pure numbers"),
    "portfolio-variance": Quantity(
        (), _portfolio_variance, 1, "squared weights times the series' units", True
    ),
    "portfolio-volatility": Quantity(
        (), _portfolio_volatility, 0.5, "weights times the root of the series' units", True
    ),
    "min-variance-weights": Quantity(("asset",), _minimum_variance, 0, "shares of the portfolio"),
}
