"""Each period given the ones before: intervals, residuals and credible bands."""

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import with_labels
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import correlation, diagonal, log_spectrum, unvech
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central

MATRICES = ("time", "row", "col")


def predictive(fitted: FittedModel, time: np.ndarray, ci_prob: float) -> xr.Dataset:
    mean, half = unvech(fitted.history.first.mu[:-1]), unvech(fitted.half_widths(ci_prob))
    ends = {"mean": mean, "lower": mean - half, "upper": mean + half}
    variables = {name: (MATRICES, values) for name, values in ends.items()}
    return with_labels(fitted.structure, variables, time=time).assign_attrs(ci_prob=ci_prob)


def residuals(fitted: FittedModel, time: np.ndarray, standardized: bool) -> xr.DataArray:
    """See `Fit.residuals`."""
    e = np.where(fitted.observations.observed_elements, fitted.history.residuals, np.nan)
    if standardized:
        e /= np.sqrt(fitted.structure.noise.variances(fitted.estimate.theta))
    variables = {"residual": (MATRICES, unvech(e))}
    return with_labels(fitted.structure, variables, time=time)["residual"]


def bands(
    fitted: FittedModel,
    time: np.ndarray,
    ci_prob: float,
    correction: str | None,
    draws: int,
    first: int,
) -> xr.Dataset:
    """Credible bands of the fitted variances and correlations, from period ``first`` on."""
    if fitted.estimate.posterior is None:
        raise SpecError('Credible bands need posterior draws. Fit with method="nuts".')
    correction = fitted.correction(correction)
    adjust = next(fitted.forecasts([1])).corrector(correction)
    sample, n = fitted.sample, fitted.structure.n
    origins = np.arange(first, sample.periods)
    variances = np.empty((3, origins.size, n))
    correlations = np.empty((3, origins.size, n, n))
    point = fitted.means(origins, 1, correction)
    variances[0], correlations[0] = diagonal(point), correlation(point)
    recursion = fitted.structure.filter(fitted.dynamics_draws(draws))
    for periods, means in recursion.means_in_pieces(sample, first):
        here = slice(periods.start - first, periods.stop - first)
        cov = adjust(log_spectrum(sample.transform.gamma_bar + means.swapaxes(0, 1)), origins[here])
        variances[1:, here] = central(diagonal(cov), ci_prob)
        correlations[1:, here] = central(correlation(cov), ci_prob)
    variables = {
        "variance": (("bound", "time", "asset"), variances),
        "correlation": (("bound", *MATRICES), correlations),
    }
    labels = {"time": time[first:], "bound": ["estimate", "lower", "upper"]}
    result = with_labels(fitted.structure, variables, **labels)
    return result.assign_attrs(ci_prob=ci_prob, correction=correction)
