"""Each asset's usual volatility ``s``. Dividing ``C_t`` by ``s s'`` frees a model from units."""

import numpy as np

from bayes_logbekk.core.spd import Array

# A history is nearly whole if it has this share of the periods of the longest.
_NEARLY_WHOLE = 0.9
# A return of more than so many usual sizes, as after a wrong price, counts as this many.
_LARGEST_RATIO = 20.0


def _nearly_whole(observed: np.ndarray) -> np.ndarray:
    counts = observed.sum(axis=0)
    return counts >= _NEARLY_WHOLE * counts.max()


def usual_volatilities(variances: Array) -> Array:
    """``s`` (n,), from variances (T, n) that are NaN where an asset is missing.

    ``s²`` is the median variance. An asset with a short history would take the market's mood in
    its own periods for its own level, and so count that mood twice. So its median is multiplied by
    the market's median level over all periods, and divided by that over its own.
    """
    observed = np.isfinite(variances)
    medians = np.nanmedian(variances, axis=0)
    market = _nearly_whole(observed)
    has_level = observed[:, market].any(axis=1)
    logs = np.log(variances[has_level][:, market] / medians[market])
    level = np.exp(np.nanmean(logs, axis=1))
    for asset, own in enumerate(observed[has_level].T):
        if own.any():
            medians[asset] *= np.median(level) / np.median(level[own])
    return np.sqrt(medians)


def for_short_histories(sizes: Array, returns: Array) -> Array:
    """The same rule for the usual ``sizes`` (n,) of returns (T, n), which rest on means.

    The market's level is the mean standardised size of the returns with nearly whole histories.
    """
    observed = np.isfinite(returns)
    market = _nearly_whole(observed)
    has_level = observed[:, market].any(axis=1)
    ratios = np.abs(returns[has_level][:, market]) / sizes[market]
    level = np.nanmean(np.minimum(ratios, _LARGEST_RATIO), axis=1)
    adjusted = sizes.copy()
    for asset in np.flatnonzero(~market):
        own = level[observed[has_level, asset]]
        if own.any():
            adjusted[asset] *= level.mean() / own.mean()
    return adjusted
