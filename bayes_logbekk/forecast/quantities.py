"""What users take from a covariance matrix. Each maps (..., n, n) to (..., *dims)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_logbekk.core.spd import Array, correlation, diagonal


@dataclass(frozen=True)
class Quantity:
    """``measure`` takes the matrices and the portfolio's weights, which most ignore."""

    dims: tuple[str, ...]
    measure: Callable[[Array, Array], Array]
    needs_weights: bool = False


def _minimum_variance(cov: Array, _: Array) -> Array:
    weights = np.linalg.solve(cov, np.ones(cov.shape[-1]))
    return weights / weights.sum(axis=-1, keepdims=True)


QUANTITIES = {
    "covariance": Quantity(("row", "col"), lambda cov, _: cov),
    "volatility": Quantity(("asset",), lambda cov, _: np.sqrt(diagonal(cov))),
    "correlation": Quantity(("row", "col"), lambda cov, _: np.clip(correlation(cov), -1, 1)),
    "portfolio-variance": Quantity((), lambda cov, weights: cov @ weights @ weights, True),
    "min-variance-weights": Quantity(("asset",), _minimum_variance),
}
