"""Filling the holes in a baseline's data, and keeping its matrices positive definite."""

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array
from bayes_logbekk.forecast.losses import Mask, is_singular, padded
from bayes_logbekk.model.transforms.screen import completed, first_guide
from bayes_logbekk.series.checks import chunks, is_definite

# As in the screen: the guide's memory, and its pull toward the mean correlations.
_DECAY, _PULL = 0.9, 0.002
_ROUNDING = 1e-12
# A forecast correlation matrix gives every portfolio this share of its average variance, or more.
CORRELATION_FLOOR = 0.01


def _semidefinite(values: Array, observed: Mask) -> Array:
    """Raise to 0 the negative eigenvalues that rounding leaves in a singular matrix."""
    result = values
    for part in chunks(values):
        blocks = padded(values[part], observed[part])
        correlations = spd.correlation(blocks)
        bad = ~is_definite(correlations, -_ROUNDING)
        if bad.any():
            if result is values:
                result = values.copy()
            eigenvalues, vectors = np.linalg.eigh(correlations[bad])
            mended = spd.correlation(spd.compose(eigenvalues.clip(0), vectors))
            result[part][bad] = spd.rescale(mended, np.sqrt(spd.diagonal(blocks[bad])))
    return result


def complete(values: Array, observed: Mask, n_fitted: int) -> Array:
    """Positive semidefinite matrices with no holes. A clean series is returned as it is.

    A missing asset is filled as the screen fills it, from the assets that are observed and a moving
    average of the periods before. Nothing is capped or floored.
    """
    values = _semidefinite(values, observed)
    if observed.all():
        return values
    variances = np.where(observed, spd.diagonal(values), np.nan)
    usual = np.sqrt(np.nanmedian(variances[:n_fitted], axis=0))
    units, filled = np.outer(usual, usual), values.copy()
    guide = start = spd.correlation(first_guide(values[:n_fitted], observed[:n_fitted]))
    for t, whole in enumerate(observed.all(axis=1)):
        matrix = values[t] / units
        if not whole:
            matrix = completed(matrix, guide, observed[t])
            filled[t] = matrix * units
        level = np.exp(np.log(guide.diagonal()).mean())
        guide = _DECAY * guide + (1 - _DECAY) * matrix + _PULL * level * start
    return filled


def keep_definite(deviations: Array, mean: Array) -> Array:
    """``mean + deviations``, each deviation shortened if it would go under the floor."""
    try:
        np.linalg.cholesky((1 - CORRELATION_FLOOR) * mean + deviations)
    except np.linalg.LinAlgError:
        whiten = np.linalg.inv(np.linalg.cholesky(mean))
        drop = -np.linalg.eigvalsh(whiten @ deviations @ whiten.T)[:, :1, None]
        return mean + deviations / np.maximum(1, drop / (1 - CORRELATION_FLOOR))
    return mean + deviations


def definite(matrices: Array, usual: Array, low_rank: bool) -> Array:
    """The matrices, with singular ones drawn toward the ``usual`` correlations.

    Rounding lets some matrices of a ``low_rank`` series pass for definite, so none is trusted.
    """
    unsafe = low_rank | is_singular(matrices)
    if not unsafe.any():
        return matrices
    correlations = keep_definite(spd.correlation(matrices[unsafe]) - usual, usual)
    mended = matrices.copy()
    mended[unsafe] = spd.rescale(correlations, np.sqrt(spd.diagonal(matrices[unsafe])))
    return mended
