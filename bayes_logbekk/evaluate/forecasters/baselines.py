"""The forecasts that a model has to beat.

A baseline takes a series (T, n, n) with no holes, which assets each period really observed (T, n),
and the number of periods to estimate from. Filled values run through its recursion, but are never
what it is fitted to.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from bayes_logbekk.core import spd
from bayes_logbekk.core.errors import BoundaryWarning, ConvergenceWarning, DataError
from bayes_logbekk.core.notices import warn
from bayes_logbekk.core.spd import Array, Index
from bayes_logbekk.evaluate.forecasters.base import Forecaster, Predict, Trained
from bayes_logbekk.evaluate.forecasters.completion import complete
from bayes_logbekk.forecast.losses import Mask, is_singular, padded
from bayes_logbekk.model.backend import Params
from bayes_logbekk.series import checks
from bayes_logbekk.series.checks import chunks
from bayes_logbekk.series.data import Data

#: From origins and a horizon to the forecasts of the periods ``origin + horizon − 1``.
type Forecasts = Callable[[Index, int], Array]

HAR_SPANS = (1, 5, 22)
# The fewest observations that a baseline is estimated from.
FEWEST = 10
# Keeps a recursion from reaching the last matrix alone, or a unit root.
EDGE = 1e-6
# A forecast correlation matrix gives every portfolio this share of its average variance, or more.
CORRELATION_FLOOR = 0.01
# An asset that is mostly missing needs this many periods for a HAR regression of its own.
OWN_REGRESSION = 100


def random_walk(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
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


def caw_objective(
    values: Array, observed: Mask, mean: Array, a: float, b: float
) -> tuple[float, Array]:
    """The mean of ``tr(H⁻¹C) + log|H|`` on the observed assets, and its gradient in ``(a, b)``."""
    h = caw_filter(values[:-1], mean, a, b)
    adjoint, total = np.empty_like(h), 0.0
    for part in chunks(h):
        forecast = padded(h[part], observed[part])
        inverse = np.linalg.inv(forecast)
        ratio = inverse @ padded(values[part], observed[part])
        total += spd.diagonal(ratio).sum()
        total += 2 * np.log(spd.diagonal(np.linalg.cholesky(forecast))).sum()
        adjoint[part] = inverse - ratio @ inverse
    for later, current in pairwise(adjoint[::-1]):
        current += b * later
    through_mean = np.vdot(adjoint[1:].sum(axis=0), mean)
    gradient = np.array([np.vdot(adjoint[1:], values[:-1]), np.vdot(adjoint[1:], h[:-1])])
    size = values.shape[0] * values.shape[1]
    return total / size, (gradient - through_mean) / size


def _least_qlike(
    sample: Array,
    observed: Mask,
    coefficients: Callable[[Array], tuple[Array, Array]],
    start: Sequence[float],
) -> tuple[float, float]:
    """The best ``(a, b)``, over free numbers in (0, 1) that map to them and to their Jacobian."""
    # QLIKE is the same in any basis. In this one the units of the data cannot move the optimiser.
    # With holes the assets are only scaled, so that each stays in its own row.
    mean = sample.mean(axis=0)
    whiten = np.linalg.inv(np.linalg.cholesky(mean if observed.all() else np.diag(np.diag(mean))))
    white, centre = whiten @ sample @ whiten.T, whiten @ mean @ whiten.T

    # The optimiser moves log(1 − x): the loss bends ever more sharply as x nears 1.
    def objective(point: Array) -> tuple[float, Array]:
        (a, b), jacobian = coefficients(-np.expm1(point))
        value, gradient = caw_objective(white, observed, centre, a, b)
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
        warn(f"The search for the least QLIKE stopped early: {found.message}", ConvergenceWarning)
    a, b = coefficients(-np.expm1(found.x))[0]
    return a, b


def ewma(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """An exponentially weighted mean, with the decay that gives the least QLIKE."""
    sample = values[:n_fitted]
    # A short average of singular matrices is singular too, unless it holds a trace of the mean.
    kept = 1 - EDGE if is_singular(sample).any() else 1.0

    def coefficients(free: Array) -> tuple[Array, Array]:
        return kept * np.array([1 - free[0], free[0]]), kept * np.array([[-1.0], [1.0]])

    a, b = _least_qlike(sample, observed[:n_fitted], coefficients, [0.8])
    if a < 2 * EDGE:
        warn(
            "EWMA's decay of least QLIKE is 1, so its forecast stays at the mean of the fitted "
            "periods. One extreme period can cause that, and makes this baseline easy to beat.",
            BoundaryWarning,
        )
    h = caw_filter(values, sample.mean(axis=0), a, b)
    return lambda origins, horizon: h[origins]


def caw(values: Array, observed: Mask, n_fitted: int) -> Forecasts:
    """The scalar conditional autoregressive Wishart model, with its mean targeted."""

    def coefficients(free: Array) -> tuple[Array, Array]:
        persistence, share = free
        jacobian = np.array([[1 - share, -persistence], [share, persistence]])
        return persistence * np.array([1 - share, share]), jacobian

    sample = values[:n_fitted]
    mean = sample.mean(axis=0)
    a, b = _least_qlike(sample, observed[:n_fitted], coefficients, [0.97, 0.75])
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


def _regressions(x: Array, y: Array, seen: Mask) -> tuple[Array, Array]:
    """Least squares of each asset's ``y`` (n, k) on its ``x`` (n, k, terms), where it is ``seen``.

    Returns the slopes and the residual variances. An asset that is seldom seen takes those of one
    regression on all assets.
    """
    x, y, counts = x * seen[..., None], y * seen, seen.sum(axis=1)
    slopes = np.matvec(np.linalg.pinv(x), y)
    noise = ((y - np.matvec(x, slopes)) ** 2).sum(axis=1) / np.maximum(counts, 1)
    if (seldom := counts < min(OWN_REGRESSION, y.shape[1] / 2)).any():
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
        known = np.arange(max(HAR_SPANS), n_fitted - horizon + 1)
        targets = known + horizon - 1
        seen = observed[targets]
        rows, cols = spd.vech_indices(seen.shape[1])
        x = _har_terms(correlation_sums, known)
        x *= seen[:, rows] & seen[:, cols]
        x = x.reshape(len(HAR_SPANS), -1)
        pooled = np.linalg.lstsq(x @ x.T, x @ correlations[targets].ravel())[0]
        return *_regressions(design(known), log_variances[targets].T, seen.T), pooled

    def correlation(origins: Index, slopes: Array) -> Array:
        terms = _har_terms(correlation_sums, origins)
        deviations = spd.unvech(np.einsum("s,stm->tm", slopes, terms))
        if (slopes >= 0).all() and slopes.sum() < 1:
            # A weighted mean of correlation matrices is one too.
            return spd.unvech(mean) + deviations
        return _keep_definite(deviations, spd.unvech(mean))

    def predict(origins: Index, horizon: int) -> Array:
        slopes, noise, pooled = estimates(horizon)
        variances = np.exp(np.matvec(design(origins), slopes).T + level + noise / 2)
        return spd.rescale(correlation(origins, pooled), np.sqrt(variances))

    return predict


@dataclass(frozen=True)
class Baseline:
    """``lags`` is how many periods a forecast looks back at the least, and ``needs`` gives the
    periods that an estimate needs at a horizon."""

    estimate: Callable[[Array, Mask, int], Forecasts]
    needs: Callable[[int], int] = lambda horizon: FEWEST
    lags: int = 0


BASELINES = {
    "random-walk": Baseline(random_walk, lambda horizon: 1, 1),
    "ewma": Baseline(ewma),
    "caw": Baseline(caw),
    "log-har-drd": Baseline(
        log_har_drd, lambda horizon: max(HAR_SPANS) + horizon - 1 + FEWEST, max(HAR_SPANS)
    ),
}


def baseline_forecasts(name: str, values: Array, n_fitted: int, assets: Sequence[str]) -> Forecasts:
    """A baseline's positive-definite forecasts of a series that may have holes or singular periods.

    The first ``n_fitted`` periods must observe every asset.
    """
    observed = checks.observed(values)
    values = complete(values, observed, n_fitted)
    mean = spd.correlation(values[:n_fitted].mean(axis=0))
    if is_singular(mean):
        cause = checks.explain(mean, checks.Fault.SINGULAR, assets)
        raise DataError(f"The mean matrix of the fitted periods {cause}.")
    forecasts = BASELINES[name].estimate(values, observed, n_fitted)
    # Rounding lets some matrices of such a series pass for definite, so none of them is trusted.
    low_rank = is_singular(values[:n_fitted]).any()

    def definite(origins: Index, horizon: int) -> Array:
        matrices = forecasts(origins, horizon)
        if (unsafe := low_rank | is_singular(matrices)).any():
            correlations = _keep_definite(spd.correlation(matrices[unsafe]) - mean, mean)
            matrices[unsafe] = spd.rescale(correlations, np.sqrt(spd.diagonal(matrices[unsafe])))
        return matrices

    return definite


class _TrainedBaseline(Trained):
    def __init__(self, data: Data, name: str, n_fitted: int) -> None:
        super().__init__(data)
        self.first_origin = BASELINES[name].lags
        self.forecasts = baseline_forecasts(name, data.cov, n_fitted, data.assets)

    def predictors(self, horizon: int) -> list[Predict]:
        return [lambda origins: self.forecasts(origins, horizon)]


@dataclass(frozen=True)
class BaselineForecaster(Forecaster):
    """One of `BASELINES` in a backtest."""

    name: str

    def describe(self) -> list[str]:
        return [self.name]

    def fewest_periods(self, horizon: int) -> int:
        return BASELINES[self.name].needs(horizon)

    def train(self, data: Data, n_fitted: int, seed: int, start: Params | None) -> Trained:
        return _TrainedBaseline(data, self.name, n_fitted)
