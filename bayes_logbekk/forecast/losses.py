"""How far forecasts ``H`` of covariance matrices fall from the matrices ``C`` that came.

Each loss takes two stacks (..., n, n) and gives one number for each period. A period is scored on
the assets that have a positive variance in both matrices, so an asset that was absent, or that was
left out of the forecast, counts for nothing. With no such asset the loss is NaN.
"""

import numpy as np
from numpy.typing import NDArray

from bayes_logbekk.core import spd
from bayes_logbekk.core.batches import pieces
from bayes_logbekk.core.spd import Array
from bayes_logbekk.series.checks import is_definite

type Mask = NDArray[np.bool_]

#: What a table says of its QLIKE, if that holds.
SINGULAR_QLIKE = "without log det C in the periods whose matrices are singular"
GAUSSIAN_QLIKE = "the Gaussian loss of the returns, (log det H + r' inv(H) r) / n"


def padded(matrices: Array, present: Mask) -> Array:
    """The matrices with the identity in the rows and columns of assets that are not ``present``.

    Inverses, determinants and traces then keep the block of the present assets to itself.
    """
    if present.all():
        return matrices
    both = present[..., :, None] & present[..., None, :]
    return np.where(both, matrices, np.eye(matrices.shape[-1]))


def _scored(forecast: Array, realized: Array) -> tuple[Array, Array, Mask]:
    present = (spd.diagonal(realized) > 0) & ~np.isnan(spd.diagonal(forecast))
    return padded(forecast, present), padded(realized, present), present


def _if_any(present: Mask, losses: Array) -> Array:
    return np.where(present.any(axis=-1), losses, np.nan)


def is_singular(realized: Array) -> Mask:
    """The periods whose observed block has no log determinant, in any units."""
    block = spd.correlation(padded(realized, spd.diagonal(realized) > 0))
    return ~is_definite(block.reshape(-1, *block.shape[-2:])).reshape(block.shape[:-2])


def qlike(forecast: Array, realized: Array) -> Array:
    """``tr(H⁻¹C) + log det H − log det C − n``, which is 0 for a perfect forecast.

    Where ``C`` is singular, ``log det C`` is dropped. That term is the same for every forecast, so
    differences between forecasts keep their meaning, but the loss itself then depends on the units.
    """
    forecast, realized, present = _scored(forecast, realized)
    singular = is_singular(realized)
    # Through the factors, so that a forecast that is not positive definite is an error.
    root = np.linalg.cholesky(forecast)
    definite = padded(realized, present & ~singular[..., None])
    ratio = np.linalg.solve(root, np.linalg.cholesky(definite))
    trace = (ratio**2).sum(axis=(-2, -1))
    if singular.any():
        trace = np.where(singular, spd.diagonal(np.linalg.solve(forecast, realized)).sum(-1), trace)
    log_determinant = 2 * np.log(spd.diagonal(ratio)).sum(axis=-1)
    return _if_any(present, trace - log_determinant - forecast.shape[-1])


def frobenius(forecast: Array, realized: Array) -> Array:
    """The sum of the squared errors of all entries.

    Squared, because the true mean minimises this but not its root.
    """
    forecast, realized, present = _scored(forecast, realized)
    return _if_any(present, ((forecast - realized) ** 2).sum(axis=(-2, -1)))


def _least_variance(forecast: Array, present: Mask) -> Array:
    weights = np.linalg.solve(forecast, present[..., None].astype(float))[..., 0]
    return weights / _if_any(present, weights.sum(axis=-1))[..., None]


def gmv(forecast: Array, realized: Array) -> Array:
    """The realized variance of the portfolio that the forecast says has the least."""
    forecast, realized, present = _scored(forecast, realized)
    weights = _least_variance(forecast, present)
    return np.vecdot(weights, np.matvec(realized, weights))


def normal_log_density(forecast: Array, returns: Array) -> Array:
    """That of the returns (..., n) that are not NaN, with mean 0. With none, it is 0."""
    present = np.isfinite(returns)
    root = np.linalg.cholesky(padded(forecast, present))
    whitened = np.linalg.solve(root, np.where(present, returns, 0)[..., None])[..., 0]
    terms = present * np.log(2 * np.pi) + 2 * np.log(spd.diagonal(root)) + whitened**2
    return -terms.sum(axis=-1) / 2


LOSSES = {"qlike": qlike, "frobenius": frobenius, "gmv": gmv}


def all_losses(forecast: Array, realized: Array) -> Array:
    """Two series (T, n, n) to every loss, (len(LOSSES), T)."""
    losses = np.empty((len(LOSSES), len(forecast)))
    for part in pieces(len(forecast), forecast.shape[-1] ** 2):
        losses[:, part] = [loss(forecast[part], realized[part]) for loss in LOSSES.values()]
    return losses


def gaussian(forecast: Array, returns: Array) -> Array:
    """``(log det H + r' H⁻¹ r) / n``, over the returns (..., n) that are not NaN."""
    present = np.isfinite(returns)
    counts = _if_any(present, present.sum(axis=-1))
    return -2 * normal_log_density(forecast, returns) / counts - np.log(2 * np.pi)


def losses_on_returns(forecast: Array, returns: Array) -> Array:
    """`all_losses` with each period's ``r r'`` for its matrix, from returns (T, n).

    QLIKE is then the `gaussian` loss. A zero is a return like any other, and NaN is a missing one.
    """
    present = np.isfinite(returns)
    forecast, known = padded(forecast, present), np.where(present, returns, 0.0)
    errors = forecast - padded(known[:, :, None] * known[:, None, :], present)
    least_variance = np.vecdot(_least_variance(forecast, present), known) ** 2
    squared = _if_any(present, (errors**2).sum(axis=(-2, -1)))
    return np.array([gaussian(forecast, returns), squared, least_variance])
