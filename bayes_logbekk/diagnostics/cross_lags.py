"""A test of whether one asset's past residuals predict another's.

Each asset's residual is regressed on its own past and on another asset's earlier residuals, with
White's standard errors. Without the own past, assets that merely move together would seem to lead
each other wherever their own dynamics are wrong.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_logbekk.core.spd import Array
from bayes_logbekk.diagnostics.own_past import own_past
from bayes_logbekk.model.dynamics.sums import weighted_sums

FEWEST_PERIODS = 50
# The last residual alone, and a sum over about five periods, for a spillover that is slow.
_DECAYS = np.array([0, 0.8])


@dataclass(frozen=True, eq=False)
class CrossLags:
    """For each (source, target), (n, n), the more significant of its regressions.

    ``slopes`` is the effect on the target's next residual. ``p_values`` allows for the number of
    regressions in all pairs, by Bonferroni's bound, and is 1 where a pair was not tested.
    """

    slopes: Array
    p_values: Array


def _own_regressors(level: Array) -> Array:
    """`own_past` of the periods in which the asset is observed, and 0 in the others."""
    seen = np.isfinite(level)
    basis = own_past(level[seen] - level[seen].mean())
    padded = np.zeros((len(level), basis.shape[1]))
    padded[seen] = basis
    return padded


def _regressions(target: Array, basis: Array, sources: Array, squares: Array) -> Array:
    """The slope and the t ratio of each source (T, k), as one more regressor beside ``basis``.

    ``squares`` are those of the sources. What the basis leaves of them is never formed, for speed.
    """
    seen = basis.any(axis=1)
    residuals = target - basis @ (target @ basis)
    weighted = basis * residuals[:, None] ** 2
    sums = np.column_stack([residuals, basis, weighted]).T @ sources
    products, (explained, crossed) = sums[0], np.split(sums[1:], 2)
    totals, weighted_totals = np.stack([seen, residuals**2]) @ squares
    sizes = totals - (explained**2).sum(axis=0)
    overlap = explained * (2 * crossed - basis.T @ weighted @ explained)
    # The basis has used up some of the residuals' degrees of freedom.
    variances = (weighted_totals - overlap.sum(axis=0)) / (1 - basis.shape[1] / seen.sum())
    # A source that never moves, or repeats the target, has nothing of its own.
    usable = (sizes > 1e-8 * totals) & (variances > 1e-16)
    found = np.zeros((2, sources.shape[1]))
    found[:, usable] = products[usable] / [sizes[usable], np.sqrt(variances[usable])]
    return found


def cross_lags(levels: Array, residuals: Array) -> CrossLags:
    """Test every pair, from each asset's series, NaN where missing, and its residuals, (T, n)."""
    n, seen = levels.shape[1], np.isfinite(levels)
    shocks = np.where(seen, residuals, 0)
    sources = weighted_sums(shocks[:-1, :, None], _DECAYS).reshape(len(shocks), -1)
    squares = sources**2
    slopes, ratios = np.zeros((2, n, n, _DECAYS.size))
    for target in np.flatnonzero(seen.sum(axis=0) >= FEWEST_PERIODS):
        basis = _own_regressors(levels[:, target])
        found = _regressions(shocks[:, target], basis, sources, squares)
        slopes[:, target], ratios[:, target] = found.reshape(2, n, -1)
    ratios[np.arange(n), np.arange(n)] = 0
    best = np.abs(ratios).argmax(axis=-1, keepdims=True)
    tests = max(1, int(np.count_nonzero(ratios)))
    p_values = 2 * tests * special.ndtr(-np.abs(ratios).max(axis=-1))
    return CrossLags(np.take_along_axis(slopes, best, -1)[..., 0], np.minimum(p_values, 1))
