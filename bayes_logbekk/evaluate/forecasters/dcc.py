"""Dynamic conditional correlations (DCC; Engle, 2002), estimated in two steps.

Each variance has a model of its own, with forecasts ``D²``. With ``Z_t = D_t⁻¹ C_t D_t⁻¹``,

    Q_t = (1 − a − b) Q̄ + a Z_{t−1} + b Q_{t−1},    H_t = D_t R_t D_t,

where ``R_t`` is ``Q_t`` scaled to a unit diagonal, and ``(a, b)`` have the least QLIKE.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.forecasters.base import Forecasts
from bayes_logbekk.evaluate.forecasters.caw import (
    LONG_MEMORIES,
    caw,
    caw_filter,
    caw_objective,
    stationary_minimum,
)
from bayes_logbekk.forecast.losses import Mask


def dcc_forecasts(
    variances: Callable[[Index, int], Array],
    standardised: Array,
    observed: Mask,
    target: Array,
    n_fitted: int,
) -> Forecasts:
    """The second step, from the forecasts of the ``variances``, the ``Z_t`` and the target ``Q̄``.

    Past one step, the correlations approach the target's at the rate ``a + b``.
    """
    sample = standardised[:n_fitted], observed[:n_fitted], target
    starts = [[0.97, share] for share in LONG_MEMORIES]
    a, b = stationary_minimum(partial(caw_objective, *sample, as_correlations=True), starts)
    q = caw_filter(standardised, target, a, b)

    def predict(origins: Index, horizon: int) -> Array:
        kept = (a + b) ** (horizon - 1)
        correlations = kept * spd.correlation(q[origins]) + (1 - kept) * spd.correlation(target)
        return spd.rescale(correlations, np.sqrt(variances(origins, horizon)))

    return Forecasts(predict, {"a": a, "b": b})


def realized_dcc(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """A DCC of realized matrices (Bauwens, Storti and Violante, 2012). Each variance is a CAW."""
    singles = [
        caw(values[:, [i]][:, :, [i]], observed[:, [i]], n_fitted) for i in range(values.shape[1])
    ]

    def variances(origins: Index, horizon: int) -> Array:
        return np.column_stack([single(origins, horizon)[:, 0, 0] for single in singles])

    standardised = spd.rescale(values, 1 / np.sqrt(variances(np.arange(len(values)), 1)))
    target = standardised[:n_fitted].mean(axis=0)
    forecasts = dcc_forecasts(variances, standardised, observed, target, n_fitted)
    of_variances = {
        f"variance_{name}": np.array([single.coefficients[name] for single in singles])
        for name in ("a", "b")
    }
    return Forecasts(forecasts.predict, {**forecasts.coefficients, **of_variances})
