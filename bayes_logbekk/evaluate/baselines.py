"""The forecasts that a model has to beat.

A baseline takes a series (T, n, n) and the number of its periods to estimate from. It returns
``predict(origins, horizon)``: for each origin, the forecast of period ``origin + horizon - 1``
(counted from 0) from the periods before ``origin``.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import ConvergenceWarning
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.series.checks import chunks

type Predict = Callable[[Index, int], Array]

HAR_SPANS = (1, 5, 22)
# The fewest observations that a baseline is estimated from.
FEWEST = 10
# Keeps a recursion from reaching the last matrix alone, or a unit root.
EDGE = 1e-6
# A forecast correlation matrix gives every portfolio this share of its average variance, or more.
CORRELATION_FLOOR = 0.01


def random_walk(values: Array, n_fitted: int) -> Predict:
    """The last matrix seen, at every horizon."""
    return lambda origins, horizon: values[origins - 1]


def caw_filter(values: Array, mean: Array, a: float, b: float) -> Array:
    """``H_t = (1−a−b) C̄ + a C_{t−1} + b H_{t−1}`` from ``H_1 = C̄``, up to period T + 1."""
    h = np.empty((len(values) + 1, *mean.shape))
    h[0] = mean
    np.multiply(values, a, out=h[1:])
    h[1:] += (1 - a - b) * mean
    for previous, current in pairwise(h):
        current += b * previous
    return h


def caw_objective(values: Array, mean: Array, a: float, b: float) -> tuple[float, Array]:
    """The mean of ``tr(H⁻¹C) + log|H|`` per asset, and its gradient in ``(a, b)``."""
    h = caw_filter(values[:-1], mean, a, b)
    adjoint, total = np.empty_like(h), 0.0
    for part in chunks(h):
        inverse = np.linalg.inv(h[part])
        ratio = inverse @ values[part]
        total += spd.diagonal(ratio).sum()
        total += 2 * np.log(spd.diagonal(np.linalg.cholesky(h[part]))).sum()
        adjoint[part] = inverse - ratio @ inverse
    for later, current in pairwise(adjoint[::-1]):
        current += b * later
    through_mean = np.vdot(adjoint[1:].sum(axis=0), mean)
    gradient = np.array([np.vdot(adjoint[1:], values[:-1]), np.vdot(adjoint[1:], h[:-1])])
    size = values.shape[0] * values.shape[1]
    return total / size, (gradient - through_mean) / size


def _least_qlike(
    sample: Array, coefficients: Callable[[Array], tuple[Array, Array]], start: Sequence[float]
) -> tuple[float, float]:
    """The best ``(a, b)``, over free numbers in (0, 1) that map to them and to their Jacobian."""
    # QLIKE is the same in any basis. In this one the units of the data cannot move the optimiser.
    whiten = np.linalg.inv(np.linalg.cholesky(sample.mean(axis=0)))
    white, identity = whiten @ sample @ whiten.T, np.eye(len(whiten))

    # The optimiser moves log(1 − x): the loss bends ever more sharply as x nears 1.
    def objective(point: Array) -> tuple[float, Array]:
        (a, b), jacobian = coefficients(-np.expm1(point))
        value, gradient = caw_objective(white, identity, a, b)
        return value, -np.exp(point) * (gradient @ jacobian)

    found = minimize(
        objective,
        np.log1p(-np.array(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(np.log(EDGE), 0.0)] * len(start),
        options={"ftol": 1e-13, "gtol": 1e-7},
    )
    # A line search also gives up when it is at the optimum to within rounding.
    if not found.success and np.abs(found.jac).max() > 1e-4:
        message = f"The search for the least QLIKE stopped early: {found.message}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    a, b = coefficients(-np.expm1(found.x))[0]
    return a, b


def ewma(values: Array, n_fitted: int) -> Predict:
    """An exponentially weighted mean, with the decay that gives the least QLIKE."""

    def coefficients(free: Array) -> tuple[Array, Array]:
        return np.array([1 - free[0], free[0]]), np.array([[-1.0], [1.0]])

    sample = values[:n_fitted]
    h = caw_filter(values, sample.mean(axis=0), *_least_qlike(sample, coefficients, [0.8]))
    return lambda origins, horizon: h[origins]


def caw(values: Array, n_fitted: int) -> Predict:
    """The scalar conditional autoregressive Wishart model, with its mean targeted."""

    def coefficients(free: Array) -> tuple[Array, Array]:
        persistence, share = free
        jacobian = np.array([[1 - share, -persistence], [share, persistence]])
        return persistence * np.array([1 - share, share]), jacobian

    sample = values[:n_fitted]
    mean = sample.mean(axis=0)
    a, b = _least_qlike(sample, coefficients, [0.97, 0.75])
    h = caw_filter(values, mean, a, b)

    def predict(origins: Index, horizon: int) -> Array:
        kept = (a + b) ** (horizon - 1)
        return kept * h[origins] + (1 - kept) * mean

    return predict


def _running_sums(series: Array) -> Array:
    return np.cumulative_sum(series, axis=0, include_initial=True)


def _har_terms(sums: Array, origins: Index) -> Array:
    """The means over each span before each origin, (spans, origins, columns)."""
    return np.stack([(sums[origins] - sums[origins - span]) / span for span in HAR_SPANS])


def _keep_definite(deviations: Array, mean: Array) -> Array:
    """``mean + deviations``, each deviation shortened if it would go under the floor."""
    try:
        np.linalg.cholesky((1 - CORRELATION_FLOOR) * mean + deviations)
    except np.linalg.LinAlgError:
        whiten = np.linalg.inv(np.linalg.cholesky(mean))
        drop = -np.linalg.eigvalsh(whiten @ deviations @ whiten.T)[:, :1, None]
        return mean + deviations / np.maximum(1, drop / (1 - CORRELATION_FLOOR))
    return mean + deviations


def log_har_drd(values: Array, n_fitted: int) -> Predict:
    """HAR regressions for each log variance and, pooled, for the correlations."""
    log_variances = np.log(spd.diagonal(values))
    level = log_variances[:n_fitted].mean(axis=0)
    log_variances -= level
    correlations = spd.vech(spd.correlation(values))
    correlations[:, spd.is_diagonal(values.shape[-1])] = 1
    mean = correlations[:n_fitted].mean(axis=0)
    # The diagonal is now all zeros, and so takes no part in the pooled regression.
    correlations -= mean
    variance_sums, correlation_sums = _running_sums(log_variances), _running_sums(correlations)

    def design(origins: Index) -> Array:
        terms = _har_terms(variance_sums, origins)
        return np.concatenate([np.ones_like(terms[:1]), terms]).T

    def variances(known: Index, origins: Index, horizon: int) -> Array:
        x, y = design(known), log_variances[known + horizon - 1].T
        slopes = np.matvec(np.linalg.pinv(x), y)
        noise = (y - np.matvec(x, slopes)).var(axis=1)
        return np.exp(np.matvec(design(origins), slopes).T + level + noise / 2)

    def correlation(known: Index, origins: Index, horizon: int) -> Array:
        x = _har_terms(correlation_sums, known).reshape(len(HAR_SPANS), -1)
        y = correlations[known + horizon - 1].ravel()
        slopes = np.linalg.lstsq(x @ x.T, x @ y)[0]
        terms = _har_terms(correlation_sums, origins)
        deviations = spd.unvech(np.einsum("s,stm->tm", slopes, terms))
        if (slopes >= 0).all() and slopes.sum() < 1:
            # A weighted mean of correlation matrices is one too.
            return spd.unvech(mean) + deviations
        return _keep_definite(deviations, spd.unvech(mean))

    def predict(origins: Index, horizon: int) -> Array:
        known = np.arange(max(HAR_SPANS), n_fitted - horizon + 1)
        spread = np.sqrt(variances(known, origins, horizon))
        return spd.rescale(correlation(known, origins, horizon), spread)

    return predict


@dataclass(frozen=True)
class Baseline:
    """How to estimate a baseline, and the periods that it needs for a given horizon."""

    estimate: Callable[[Array, int], Predict]
    needs: Callable[[int], int]


BASELINES = {
    "random-walk": Baseline(random_walk, lambda horizon: 1),
    "ewma": Baseline(ewma, lambda horizon: FEWEST),
    "caw": Baseline(caw, lambda horizon: FEWEST),
    "log-har-drd": Baseline(log_har_drd, lambda horizon: max(HAR_SPANS) + horizon - 1 + FEWEST),
}
