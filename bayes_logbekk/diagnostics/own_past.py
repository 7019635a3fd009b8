"""Regressors that stand for all that a series' own past says about its next value."""

import numpy as np

from bayes_logbekk.core.spd import Array
from bayes_logbekk.model.dynamics.sums import weighted_sums

_DECAYS = np.array([0, 0.6, 0.85, 0.95, 0.99])


def own_past(series: Array) -> Array:
    """Orthonormal regressors (T, k) for a series (T,).

    They span a constant, five exponentially weighted sums of the earlier values, and whatever the
    periods before the first would have added to those sums.
    """
    sums = weighted_sums(series[:-1, None], _DECAYS)
    starts = _DECAYS ** np.arange(len(series))[:, None]
    regressors = np.column_stack([np.ones(len(series)), sums, starts])
    sizes = np.linalg.norm(regressors, axis=0).clip(1e-300)
    vectors, values, _ = np.linalg.svd(regressors / sizes, full_matrices=False)
    return vectors[:, values > 1e-8]
