"""Weighted means of past matrices: EWMA, and the conditional autoregressive Wishart model."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import BoundaryWarning, ConvergenceWarning
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.forecasters.base import Forecasts
from bayes_logbekk.forecast.losses import Mask, is_singular, padded
from bayes_logbekk.series.checks import chunks

# Keeps a recursion from reaching the last matrix alone, or a unit root.
EDGE = 1e-6
#: Decays to start from where one period says little, as a matrix of low rank does.
LONG_MEMORIES = (0.97, 0.99, 0.997)

#: From ``a`` and ``b`` to a loss and its gradient.
type Objective = Callable[[float, float], tuple[float, Array]]
type Starts = Sequence[Sequence[float]]


def caw_filter(values: Array, mean: Array, a: float, b: float) -> Array:
    """``H_t = (1−a−b) C̄ + a C_{t−1} + b H_{t−1}`` from ``H_1 = C̄``, up to period T + 1."""
    h = np.empty((len(values) + 1, *mean.shape))
    h[0] = mean
    np.multiply(values, a, out=h[1:])
    h[1:] += (1 - a - b) * mean
    for previous, current in pairwise(h):
        current += b * previous
    return h


def caw_objective(
    values: Array, observed: Mask, mean: Array, a: float, b: float, as_correlations: bool = False
) -> tuple[float, Array]:
    """The mean of ``tr(H⁻¹C) + log|H|`` on the observed assets, and its gradient in ``(a, b)``.

    With ``as_correlations``, each ``H`` is first scaled to a unit diagonal, as in a DCC.
    """
    h = caw_filter(values[:-1], mean, a, b)
    adjoint, total = np.empty_like(h), 0.0
    for part in chunks(h):
        forecast = padded(h[part], observed[part])
        if as_correlations:
            scales = 1 / np.sqrt(spd.diagonal(forecast))
            forecast = spd.rescale(forecast, scales)
        inverse = np.linalg.inv(forecast)
        ratio = inverse @ padded(values[part], observed[part])
        total += spd.diagonal(ratio).sum()
        total += 2 * np.log(spd.diagonal(np.linalg.cholesky(forecast))).sum()
        slope = inverse - ratio @ inverse
        if as_correlations:
            through_scales = (slope * forecast).sum(axis=-1)
            slope = spd.rescale(slope - through_scales[..., None] * np.eye(len(mean)), scales)
        adjoint[part] = slope
    for later, current in pairwise(adjoint[::-1]):
        current += b * later
    through_mean = np.vdot(adjoint[1:].sum(axis=0), mean)
    gradient = np.array([np.vdot(adjoint[1:], values[:-1]), np.vdot(adjoint[1:], h[:-1])])
    size = values.shape[0] * values.shape[1]
    return total / size, (gradient - through_mean) / size


def _qlike_of(sample: Array, observed: Mask) -> Objective:
    # QLIKE is the same in any basis. In this one the units of the data cannot move the optimiser.
    # With holes the assets are only scaled, so that each stays in its own row.
    mean = sample.mean(axis=0)
    basis = mean if observed.all() else np.diag(np.diag(mean))
    whiten = np.linalg.inv(np.linalg.cholesky(basis))
    return partial(caw_objective, whiten @ sample @ whiten.T, observed, whiten @ mean @ whiten.T)


def _minimum(
    loss: Objective, coefficients: Callable[[Array], tuple[Array, Array]], starts: Starts
) -> tuple[float, float]:
    """The best ``(a, b)``, over free numbers in (0, 1) that map to them and to their Jacobian.

    The search begins at the best of the ``starts``. From a poor one its first step can leap to an
    edge, where the loss is flat.
    """

    # The optimiser moves log(1 − x): the loss bends ever more sharply as x nears 1.
    def objective(point: Array) -> tuple[float, Array]:
        (a, b), jacobian = coefficients(-np.expm1(point))
        value, gradient = loss(a, b)
        return value, -np.exp(point) * (gradient @ jacobian)

    points = np.log1p(-np.array(starts))
    start = points[0]
    if len(points) > 1:
        start = min(points, key=lambda point: objective(point)[0])
    found = minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(np.log(EDGE), 0.0)] * len(start),
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    # A line search also gives up when it is at the optimum to within rounding.
    if not found.success and np.abs(found.jac).max() > 1e-4:
        warn(f"The search for the least QLIKE stopped early: {found.message}", ConvergenceWarning)
    a, b = coefficients(-np.expm1(found.x))[0]
    return a, b


def stationary_minimum(loss: Objective, starts: Starts) -> tuple[float, float]:
    """The best ``a, b ≥ 0`` with ``a + b < 1``. A start is ``a + b``, and ``b``'s share of it."""

    def coefficients(free: Array) -> tuple[Array, Array]:
        persistence, share = free
        jacobian = np.array([[1 - share, -persistence], [share, persistence]])
        return persistence * np.array([1 - share, share]), jacobian

    return _minimum(loss, coefficients, starts)


def ewma(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """An exponentially weighted mean, with the decay that gives the least QLIKE."""
    sample = values[:n_fitted]
    kept, starts = 1.0, [[0.8]]
    if is_singular(sample).any():
        # A short average of singular matrices is singular too, unless it holds a trace of the mean.
        kept = 1 - EDGE
        starts += [[decay] for decay in LONG_MEMORIES]

    def coefficients(free: Array) -> tuple[Array, Array]:
        return kept * np.array([1 - free[0], free[0]]), kept * np.array([[-1.0], [1.0]])

    a, b = _minimum(_qlike_of(sample, observed[:n_fitted]), coefficients, starts)
    if a < 2 * EDGE:
        warn(
            "EWMA's decay of least QLIKE is 1, so its forecast stays at the mean of the fitted "
            "periods, and it is easy to beat. One extreme period can cause that, and so can the "
            "returns of very many assets.",
            BoundaryWarning,
        )
    h = caw_filter(values, sample.mean(axis=0), a, b)
    return Forecasts(lambda origins, horizon: h[origins], {"decay": b})


def caw(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """The scalar conditional autoregressive Wishart model, with its mean targeted."""
    sample = values[:n_fitted]
    mean = sample.mean(axis=0)
    starts = [[0.97, 0.75]]
    if is_singular(sample).any():
        starts += [[0.99, share] for share in LONG_MEMORIES]
    a, b = stationary_minimum(_qlike_of(sample, observed[:n_fitted]), starts)
    h = caw_filter(values, mean, a, b)

    def predict(origins: Index, horizon: int) -> Array:
        kept = (a + b) ** (horizon - 1)
        return kept * h[origins] + (1 - kept) * mean

    return Forecasts(predict, {"a": a, "b": b})
