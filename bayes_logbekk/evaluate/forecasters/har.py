"""Heterogeneous autoregressions (HAR): a value on its own means over 1, 5 and 22 periods.

Each horizon has a direct regression of its own.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from bayes_logbekk.core import spd
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.forecasters.base import Forecasts
from bayes_logbekk.evaluate.forecasters.completion import definite, keep_definite
from bayes_logbekk.forecast.losses import Mask, is_singular
from bayes_logbekk.series.checks import chunks

HAR_SPANS = (1, 5, 22)
# An asset that is mostly missing needs this many periods for a HAR regression of its own.
OWN_REGRESSION = 100


def _running_sums(series: Array) -> Array:
    return np.cumulative_sum(series, axis=0, include_initial=True)


def _har_terms(sums: Array, origins: Index) -> Array:
    """The means over each span before each origin, (spans, origins, columns)."""
    return np.stack([(sums[origins] - sums[origins - span]) / span for span in HAR_SPANS])


def _fitted_origins(n_fitted: int, horizon: int) -> Index:
    """The origins that have every span behind them, and a fitted period to forecast."""
    return np.arange(max(HAR_SPANS), n_fitted - horizon + 1)


def _pooled(terms: Array, targets: Array, used: Mask) -> Array:
    """The slopes of one regression for all the ``used`` entries of ``targets`` (origins, m)."""
    x = (terms * used).reshape(len(HAR_SPANS), -1)
    return np.linalg.lstsq(x @ x.T, x @ targets.ravel())[0]


def _observed_elements(observed: Mask) -> Mask:
    rows, cols = spd.vech_indices(observed.shape[1])
    return observed[:, rows] & observed[:, cols]


def _named(part: str, slopes: Array) -> dict[str, Array]:
    """The slopes, whose first axis is the span, as ``variance_1`` and so on."""
    return {f"{part}_{span}": slope for span, slope in zip(HAR_SPANS, slopes, strict=True)}


def _regressions(x: Array, y: Array, seen: Mask) -> tuple[Array, Array]:
    """Least squares of each asset's ``y`` (n, k) on its ``x`` (n, k, terms), where it is ``seen``.

    Returns the slopes and the residual variances. An asset that is seldom seen takes those of one
    regression on all assets.
    """
    x, y, counts = x * seen[..., None], y * seen, seen.sum(axis=1)
    slopes = np.matvec(np.linalg.pinv(x), y)
    noise = ((y - np.matvec(x, slopes)) ** 2).sum(axis=1) / np.maximum(counts, 1)
    seldom = counts < min(OWN_REGRESSION, y.shape[1] / 2)
    if seldom.any():
        slopes[seldom] = pooled = np.linalg.lstsq(x[seen], y[seen])[0]
        noise[seldom] = (y[seen] - x[seen] @ pooled).var()
    return slopes, noise


def log_har_drd(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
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

    @cache
    def estimates(horizon: int) -> tuple[Array, Array, Array]:
        """Each variance's slopes and residual variance, and the correlations' slopes."""
        known = _fitted_origins(n_fitted, horizon)
        targets = known + horizon - 1
        seen = observed[targets]
        terms = _har_terms(correlation_sums, known)
        pooled = _pooled(terms, correlations[targets], _observed_elements(seen))
        return *_regressions(design(known), log_variances[targets].T, seen.T), pooled

    def correlation(origins: Index, slopes: Array) -> Array:
        terms = _har_terms(correlation_sums, origins)
        deviations = spd.unvech(np.einsum("s,stm->tm", slopes, terms))
        if (slopes >= 0).all() and slopes.sum() < 1:
            # A weighted mean of correlation matrices is one too.
            return spd.unvech(mean) + deviations
        return keep_definite(deviations, spd.unvech(mean))

    def predict(origins: Index, horizon: int) -> Array:
        slopes, noise, pooled = estimates(horizon)
        variances = np.exp(np.matvec(design(origins), slopes).T + level + noise / 2)
        return spd.rescale(correlation(origins, pooled), np.sqrt(variances))

    slopes, _, pooled = estimates(1)
    return Forecasts(predict, _named("variance", slopes.T[1:]) | _named("correlation", pooled))


def _transformed_har(
    values: Array,
    observed: Mask,
    n_fitted: int,
    forward: Callable[[Array], Array],
    back: Callable[[Array], Array],
) -> Forecasts:
    """HAR on elements (T, m) that ``forward`` makes of the matrices, and ``back`` turns into them.

    The assets are first scaled to a mean variance of 1. Each element is taken about its own mean,
    and there is one regression for the diagonal and one for the rest. Going back biases a forecast,
    so each variance gets the factor that makes its mean ratio 1 in the fitted periods.
    """
    mean_matrix = values[:n_fitted].mean(axis=0)
    units, usual = np.sqrt(np.diag(mean_matrix)), spd.correlation(mean_matrix)
    low_rank = bool(is_singular(values[:n_fitted]).any())
    on_diagonal = spd.is_diagonal(len(units))
    elements = np.empty((len(values), on_diagonal.size))
    for part in chunks(values):
        elements[part] = forward(spd.rescale(definite(values[part], usual, low_rank), 1 / units))
    mean = elements[:n_fitted].mean(axis=0)
    elements -= mean
    sums = _running_sums(elements)

    def uncorrected(origins: Index, slopes: Array) -> Array:
        terms = _har_terms(sums, origins)
        by_element = np.where(on_diagonal, slopes[0, :, None], slopes[1, :, None])
        return back(mean + np.einsum("sm,stm->tm", by_element, terms))

    @cache
    def estimates(horizon: int) -> tuple[Array, Array]:
        """The slopes of the diagonal and of the rest, (2, spans), and each variance's factor."""
        known = _fitted_origins(n_fitted, horizon)
        targets = known + horizon - 1
        terms, used = _har_terms(sums, known), _observed_elements(observed[targets])
        parts = (on_diagonal, ~on_diagonal)
        slopes = np.array([_pooled(terms, elements[targets], used & part) for part in parts])
        ratios = spd.diagonal(values)[targets] / spd.diagonal(uncorrected(known, slopes))
        # An asset that no target observes keeps its forecast as it is.
        factors = np.ma.array(ratios, mask=~observed[targets]).mean(axis=0).filled(units**2)
        return slopes, factors

    def predict(origins: Index, horizon: int) -> Array:
        slopes, factors = estimates(horizon)
        return spd.rescale(uncorrected(origins, slopes), np.sqrt(factors))

    slopes = estimates(1)[0]
    return Forecasts(predict, _named("diagonal", slopes[0]) | _named("off_diagonal", slopes[1]))


def log_har(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """HAR on the matrix logarithm, after Bauer and Vorkink (2011)."""

    def forward(matrices: Array) -> Array:
        return spd.vech(spd.logm(matrices))

    def back(elements: Array) -> Array:
        return spd.expm(spd.unvech(elements))

    return _transformed_har(values, observed, n_fitted, forward, back)


def cholesky_har(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """HAR on the Cholesky factor, after Chiriac and Voev (2011). The assets' order matters."""

    def forward(matrices: Array) -> Array:
        return spd.vech(np.linalg.cholesky(matrices))

    def back(elements: Array) -> Array:
        factor = np.tril(spd.unvech(elements))
        return factor @ factor.mT

    return _transformed_har(values, observed, n_fitted, forward, back)
