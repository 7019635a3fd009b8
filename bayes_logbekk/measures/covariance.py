"""Realized covariance, the sum of the outer products of returns."""

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.measures.closures import stretches
from bayes_logbekk.measures.sampling import SampledReturns

# The most returns, zeros included, that are laid out at once.
_VALUES = 4_000_000


def add_products(total: Array, sample: SampledReturns, period: np.ndarray) -> None:
    """Add each interval's ``r rᵀ`` to ``total[period]``, of shape (periods, n, n)."""
    size = _VALUES // total.shape[-1]
    for start in range(0, len(period), size):
        own = period[start : start + size]
        returns = sample.dense(start, start + len(own))
        for first, last in zip(*stretches(np.diff(own) != 0), strict=True):
            within = returns[first : last + 1]
            total[own[first]] += within.T @ within
