"""How far forecasts of covariance matrices fall from the matrices that came."""

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array


def qlike(forecast: Array, realized: Array) -> Array:
    """``tr(H⁻¹C) − log|H⁻¹C| − n``, which is 0 for a perfect forecast and has no units."""
    # Through the factors, so that a forecast that is not positive definite is an error.
    ratio = np.linalg.solve(np.linalg.cholesky(forecast), np.linalg.cholesky(realized))
    log_determinant = 2 * np.log(spd.diagonal(ratio)).sum(axis=-1)
    return (ratio**2).sum(axis=(-2, -1)) - log_determinant - forecast.shape[-1]


def frobenius(forecast: Array, realized: Array) -> Array:
    """The sum of the squared errors of all entries.

    Squared, because the true mean minimises this but not its root.
    """
    return ((forecast - realized) ** 2).sum(axis=(-2, -1))


def gmv(forecast: Array, realized: Array) -> Array:
    """The realized variance of the portfolio that the forecast says has the least."""
    weights = np.linalg.solve(forecast, np.ones(forecast.shape[-1]))
    weights /= weights.sum(axis=-1, keepdims=True)
    return np.vecdot(weights, np.matvec(realized, weights))


LOSSES = {"qlike": qlike, "frobenius": frobenius, "gmv": gmv}


def all_losses(forecast: Array, realized: Array) -> Array:
    """Two series (T, n, n) to every loss, (len(LOSSES), T)."""
    losses = np.empty((len(LOSSES), len(forecast)))
    for part in pieces(len(forecast), forecast.shape[-1] ** 2):
        losses[:, part] = [loss(forecast[part], realized[part]) for loss in LOSSES.values()]
    return losses
