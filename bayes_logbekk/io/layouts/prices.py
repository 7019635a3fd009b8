"""Telling a table of prices from the elements of smooth covariances.

Three or six columns of prices can pass for the triangles of positive definite matrices. Like a
rolling covariance, they are positive and change little from row to row. Unlike it, each column is
a random walk of its own, with none of the ties that bind a covariance to its two variances.
"""

import numpy as np

from bayes_logbekk.core.spd import Array

_FEWEST_ROWS, _MOST_ROWS, _MOST_ASSETS = 12, 1000, 4
# The median change of a log price in a month stays below this, and that of a realized variance
# is several times as large.
_SMOOTH = 0.1
# The variance of a move that all columns share, over that of their own moves.
_COMMON = (0, 0.3, 1, 3, 10, 30)
#: The `evidence_of_prices` from which a table is refused, which allows for the two parameters that
#: prices have more, and that from which it is doubted.
LIKELY, POSSIBLE = 3.0, -8.0


def _log_likelihood(steps: Array, own: Array) -> float:
    """Of the directions of steps (T, 3) with covariance ``own`` plus the likeliest common move.

    This is the angular Gaussian distribution (Tyler 1987), which ignores the steps' fat tails.
    """
    shapes = own + np.array(_COMMON)[:, None, None, None]
    norms = (np.linalg.solve(shapes, steps[..., None])[..., 0] * steps).sum(axis=-1)
    return float((-np.linalg.slogdet(shapes)[1] / 2 - 1.5 * np.log(norms)).sum(axis=1).max())


def _evidence(levels: Array) -> float:
    """The log likelihood ratio, prices over covariances, of (variance, covariance, variance)."""
    steps = np.diff(np.log(levels), axis=0)
    moved = steps.any(axis=1)
    square = (levels[:-1, 1] ** 2 / levels[:-1, 0] / levels[:-1, 2]).clip(1e-6, 0.999)[moved]
    steps = steps[moved]
    # The covariance of the logarithms of a Wishart matrix's elements, to first order.
    wishart = np.ones((len(steps), 3, 3))
    wishart[:, 0, 2] = wishart[:, 2, 0] = square
    wishart[:, 1, 1] = (1 + square) / (2 * square)
    sizes = np.abs(steps / np.linalg.norm(steps, axis=1, keepdims=True)).mean(axis=0)
    prices = _log_likelihood(steps / sizes, np.eye(3)) - len(steps) * np.log(sizes).sum()
    return prices - _log_likelihood(steps, wishart)


def evidence_of_prices(matrices: Array) -> float:
    """The log likelihood ratio of prices over covariances, for (T, n, n) values.

    It is minus infinity unless they are positive and smooth, and lack the marks of covariances.
    """
    sample = matrices[-_MOST_ROWS:, :_MOST_ASSETS, :_MOST_ASSETS]
    sample = sample[np.isfinite(sample).all(axis=(1, 2))]
    sample = sample[np.diff(sample, axis=0, prepend=np.nan).any(axis=(1, 2))]
    if len(sample) < _FEWEST_ROWS or sample.shape[1] < 2 or (matrices <= 0).any():
        return -np.inf
    i, j = np.triu_indices(sample.shape[1], 1)
    levels = np.stack([sample[:, i, i], sample[:, i, j], sample[:, j, j]], axis=-1)
    changes, steps = np.diff(levels, axis=0), np.diff(np.log(levels), axis=0)
    if np.median(np.abs(steps)) > _SMOOTH or not steps.any(axis=0).all():
        return -np.inf
    one, between, other = np.moveaxis(changes, -1, 0)
    signs = np.sign(steps - np.median(steps, axis=0))
    marks_of_covariances = (
        # One more return cannot raise the variance of every mix of two assets.
        ((one > 0) & (one * other > between**2)).mean() < 0.02,
        # The steps' signs are autocorrelated, as in moving averages and in noisy measures.
        abs((signs[1:] * signs[:-1]).mean()) > 0.07 + 1.5 / np.sqrt(len(steps)),
        # The correlation hardly moves.
        (steps @ [-0.5, 1, -0.5]).std() <= 0.2 * steps.std(),
    )
    if any(marks_of_covariances):
        return -np.inf
    return float(np.mean([_evidence(pair) for pair in levels.swapaxes(0, 1)]))
