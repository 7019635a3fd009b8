"""Each asset's usual volatility ``s``. Dividing ``C_t`` by ``s s'`` frees a model from units."""

import numpy as np

from bayes_logbekk.core.spd import Array

# A history is nearly whole if it has this share of the periods of the longest.
_NEARLY_WHOLE = 0.9


def usual_volatilities(variances: Array) -> Array:
    """``s`` (n,), from variances (T, n) that are NaN where an asset is missing.

    ``s²`` is the median variance. An asset with a short history would take the market's mood in
    its own periods for its own level, and so count that mood twice. So its median is multiplied by
    the market's median level over all periods, and divided by that over its own.
    """
    observed = np.isfinite(variances)
    medians = np.nanmedian(variances, axis=0)
    counts = observed.sum(axis=0)
    market = counts >= _NEARLY_WHOLE * counts.max()
    has_level = observed[:, market].any(axis=1)
    logs = np.log(variances[has_level][:, market] / medians[market])
    level = np.exp(np.nanmean(logs, axis=1))
    for asset, own in enumerate(observed[has_level].T):
        if own.any():
            medians[asset] *= np.median(level) / np.median(level[own])
    return np.sqrt(medians)
