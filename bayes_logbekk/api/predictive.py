"""Each period given the ones before: intervals, credible bands and draws, for checking a fit."""

import numpy as np
import xarray as xr

from bayes_logbekk.api.labelling import SAMPLE_DIMS, with_labels
from bayes_logbekk.core.arguments import check_room
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import correlation, diagonal, log_spectrum, unvech
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.paths import central
from bayes_logbekk.model.backend import one_draw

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


def _chosen(fitted: FittedModel, draws: int | None) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of chains, evenly spaced draws of a chain, and their places in all chains."""
    posterior = fitted.estimate.posterior
    chains, length = posterior.stats["diverging"].shape if posterior else (1, 1)
    each = np.linspace(0, length - 1, min(draws or length, length)).astype(int)
    return chains, each, (length * np.arange(chains)[:, None] + each).ravel()


def log_likelihood(fitted: FittedModel, time: np.ndarray) -> xr.Dataset:
    chains, each, places = _chosen(fitted, None)
    sample = fitted.fitted_sample
    check_room("The log likelihood", places.size * sample.periods, "Sample fewer draws.")
    values = fitted.log_likelihoods(fitted.estimate.at(places), sample).reshape(
        chains, each.size, -1
    )
    # The first period's forecast is γ̄ in every draw, and ArviZ's loo refuses values that all tie.
    values[..., 0] += 1e-9 * np.linspace(-1, 1, places.size).reshape(chains, -1)
    variables = {"gamma": ((*SAMPLE_DIMS, "time"), values)}
    return with_labels(fitted.structure, variables, time=time[: sample.periods])


def predictive_draws(fitted: FittedModel, time: np.ndarray, draws: int, seed: int) -> xr.Dataset:
    chains, each, places = _chosen(fitted, draws)
    if fitted.estimate.posterior is None:
        each, places = np.arange(draws), np.zeros(draws, dtype=int)
    structure, sample, rng = fitted.structure, fitted.fitted_sample, np.random.default_rng(seed)
    check_room("The predictive draws", places.size * sample.x.size, "Ask for fewer draws.")
    chosen, values = fitted.estimate.at(places), np.empty((places.size, *sample.x.shape))
    for k in range(places.size):
        theta = one_draw(chosen, k)
        mu = sample.gamma - structure.filter(theta).residuals(sample)
        values[k] = mu + structure.draw_noise(theta, sample.periods, rng)
    shaped = values.reshape(chains, each.size, *sample.x.shape)
    variables = {"gamma": ((*SAMPLE_DIMS, "time", "element"), shaped)}
    return with_labels(structure, variables, time=time[: sample.periods]).assign_coords(draw=each)
